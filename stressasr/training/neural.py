"""Training the network: cross-entropy on alignments that it renews itself, and then LF-MMI beside it."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader

from stressasr.acoustic.devices import CPU, has_fast_bfloat16
from stressasr.acoustic.network import timing_posteriors
from stressasr.acoustic.torch_network import Network
from stressasr.acoustic.weights import SEARCH_HEAD, STRIDE, NetworkShape, prior_fields, stored_prior
from stressasr.common.progress import log, progress
from stressasr.common.storage import Array, load_arrays, save_arrays
from stressasr.features.inputs import MeanPrior, network_inputs
from stressasr.lexicon.units import UnitInventory
from stressasr.model.model import Model
from stressasr.training.adaptation import PhoneMap, mapped_output_layer, network_of
from stressasr.training.batches import Batch, Epoch
from stressasr.training.edges import tighten
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example
from stressasr.training.mmi import Denominator, mmi_loss
from stressasr.training.optimiser import Optimiser
from stressasr.training.realign import count_durations, log_prior, realign

_PEAK_RATE, _SEQUENCE_RATE = 2.5e-3, 1.5e-3
_WARM_UP_STEPS = 100
_ADAPTING_SHARE = 0.15  # of the rate, for hidden layers that were trained before
_DROPOUT = 0.1
_AMPLE_FRAMES = 20 * 360_000  # more speech than this is not learnt by heart, so it gets no dropout and fewer masks
_CACHED_FRAMES = 4096  # a CPU is a fifth faster on parts of a batch that fit its cache
_BATCHES_AHEAD = 32
_PRIOR_FRAMES = 360_000  # that the priors of a trained network count as
_PRIOR_SAMPLE = 2000  # examples
_NEIGHBOUR_WEIGHT = 0.2
_REALIGN_AT = (0.2, 0.5)  # shares of the training
_UNALIGNED = -1
SEQUENCE_SCALE = 0.2  # of the search head's log-likelihoods beside the n-gram weights; so it starts from sense
_SEQUENCE_WEIGHT = 15.0
_TOLERANCE, _BOOST = 5, 0.04
_SEQUENCE_SEED = 1000
_SEEDS_APART = 10_000


class Trainer:
    """Each epoch is seeded by its number and ends in a checkpoint, so a run that resumes gives the same network."""

    def __init__(
        self,
        examples: Sequence[Example],
        inventory: UnitInventory,
        shape: NetworkShape,
        device: str,
        everyday: Everyday | None = None,
        seed: int = 0,
        threads: int = 1,
    ) -> None:
        torch.manual_seed(seed)
        self._first_seed = seed * _SEEDS_APART
        self.examples = examples
        self.inventory = inventory
        self.device = torch.device(device)
        self._everyday = everyday
        self._first_search_head: dict[str, Tensor] = {}
        self._threads = threads
        self._is_untrained = True
        self.network = Network(shape)
        if examples and not shape.encoded:
            sample = examples[:: len(examples) // _PRIOR_SAMPLE + 1]
            self.network.mean_prior = MeanPrior.of([example.measured for example in sample if len(example.measured)])
        # Naming the phones on either side teaches the trunk the context that triphones would.
        self._neighbours = nn.Linear(shape.width, 2 * (max(shape.phone_ids) + 1))
        self._modules = nn.ModuleDict({"network": self.network, "neighbours": self._neighbours}).to(self.device)
        self._bfloat16 = has_fast_bfloat16(device)
        self._optimiser = Optimiser(self._modules, torch.bfloat16 if self._bfloat16 else torch.float32)
        self._denominator: Denominator | None = None
        self._sequence_rate = _SEQUENCE_RATE
        self._first_prior: Tensor | None = None  # of the network that it starts from, if that has the same units
        self._epoch_steps = 0
        self._frames = sum(len(example.measured) for example in examples)
        self._batch_frames = int(np.clip(self._frames // 150, 1024, 10_240))
        self._is_ample = self._frames >= _AMPLE_FRAMES

    def start_from(self, model: Model, nearest: PhoneMap | None = None) -> None:
        """Take its weights. If it has other units, the last layer comes from the nearest phones, or starts afresh."""
        has_same_units = model.inventory.names == self.inventory.names
        start = network_of(model)
        self.network.mean_prior = start.mean_prior
        self._is_untrained = False
        weights = start.state_dict() | (mapped_output_layer(model, self.inventory, nearest) if nearest else {})
        for name, value in self.network.state_dict().items():
            if has_same_units or nearest or not name.startswith(("by_", "log_prior")):
                value.copy_(weights[name])
        if has_same_units and not nearest:
            self._first_prior = start.log_prior.to(self.device)
            heads = {name: value for name, value in weights.items() if name.startswith(SEARCH_HEAD)}
            self._first_search_head = {name.removeprefix(SEARCH_HEAD): value for name, value in heads.items()}
        nn.init.zeros_(self._neighbours.weight)  # or its first errors would disturb the trunk
        self._optimiser.hidden_share = _ADAPTING_SHARE

    def align_by_itself(self) -> None:
        """The biases then follow the priors of the new speech."""
        realign(self.examples, self._scores, self.inventory, count_durations([], len(self.inventory)))
        tighten(self.examples)
        prior = log_prior(self.examples, len(self.inventory)).to(self.device)
        self.network.by_unit.bias.data += prior - self.network.log_prior

    def run(self, epochs: int, checkpoint: Path, fingerprint: str, align: Callable[[], None] | None = None) -> None:
        """`align` gives the first alignments, if there is no checkpoint with later ones."""
        done = self._resume(checkpoint, fingerprint)
        if done is None:
            if align:
                align()
                self._set_priors()
            self._save(checkpoint, fingerprint, done := 0)
        is_settled = self._denominator or self.network.shape.encoded
        realign_after = [round(share * epochs) for share in _REALIGN_AT if share * epochs >= 3 and not is_settled]
        if done < epochs:
            self._epoch_steps = self._batches(0, slow_speech=True).rough_length()
        for epoch in range(done, epochs):
            began = time.monotonic()
            loss = self._epoch(epoch, epochs)
            self._set_priors()
            if epoch + 1 in realign_after:
                realign(
                    self.examples, self._scores, self.inventory, count_durations(self.examples, len(self.inventory))
                )
                tighten(self.examples)
            self._save(checkpoint, fingerprint, epoch + 1)
            log.info("epoch %d of %d: loss %.3f, %.0f s", epoch + 1, epochs, loss, time.monotonic() - began)
        self._is_untrained = self._is_untrained and not epochs

    def begin_sequence_training(self, *, gently: bool = False) -> None:
        """From here on, `run` also trains a search head with LF-MMI. If `gently`, a trained network moves little."""
        self.network.add_search_head()
        if self._first_search_head:
            self.network.search_head.load_state_dict(self._first_search_head)
        self._optimiser = Optimiser(self._modules, torch.bfloat16 if self._bfloat16 else torch.float32)
        self._sequence_rate = _PEAK_RATE if self._is_untrained else _SEQUENCE_RATE * (_ADAPTING_SHARE if gently else 1)
        alignments = [example.columns for example in self.examples if example.columns is not None]
        self._denominator = Denominator.estimate(alignments, len(self.inventory))

    def _batches(self, seed: int, *, slow_speech: bool) -> Epoch:
        if self._everyday:
            self._everyday.learn_lengths(self.examples)
        return Epoch(
            self.examples,
            self.inventory.phone_ids,
            self.network.mean_prior,
            self._everyday,
            self._batch_frames,
            masks=1 if self._is_ample else 2,
            slow_speech=slow_speech,
            seed=seed,
        )

    def _epoch(self, epoch: int, epochs: int) -> float:
        seed = self._first_seed + epoch + (_SEQUENCE_SEED if self._denominator else 0)
        rate = self._sequence_rate if self._denominator else _PEAK_RATE
        torch.manual_seed(seed)
        is_settled = bool(self._denominator) or epoch >= _REALIGN_AT[-1] * epochs
        batches: Iterable[Batch] = self._batches(seed, slow_speech=is_settled)
        if self._threads > 1:  # altering the speech holds Python's lock, so it gets a process
            batches = DataLoader(cast(Epoch, batches), None, num_workers=1, prefetch_factor=_BATCHES_AHEAD)
        expected = self._epoch_steps
        losses = []
        parts = []
        with ThreadPoolExecutor(self._threads) as pool:
            for step, batch in enumerate(progress(batches, f"epoch {epoch + 1}", expected)):
                own = batch.parts(_CACHED_FRAMES) if self.device.type == CPU else [batch]
                parts += [(part, len(part.inputs) / len(batch.inputs)) for part in own]
                if self._denominator and step % 2 == 0:
                    continue  # two batches to a step: the gradient is noisier, and a step costs a third of a batch
                losses += self._add_gradients(parts, pool.map if self._threads > 1 else map)
                parts = []
                share = min((epoch + step / expected) / epochs, 1)
                warmth = (epoch * expected + step + 1) / min(_WARM_UP_STEPS, epochs * expected / 5)
                self._optimiser.step(rate * min(warmth, 1, 0.01 + (1 - share) / 0.7))
        return float(np.mean(losses or 0))

    def _add_gradients(self, parts: Sequence[tuple[Batch, float]], mapped: Callable[..., Iterable[Any]]) -> list[float]:
        """Each part comes with its share of a batch. Returns their losses."""
        parameters = list(self._modules.parameters())

        def gradients_of(part: Batch, share: float) -> tuple[float, Sequence[Tensor | None]]:
            loss, context = self._losses(Batch(*(tensor.to(self.device) for tensor in part)))
            total = share * (loss + 2 * _NEIGHBOUR_WEIGHT * context)
            return loss.item(), torch.autograd.grad(total, parameters, allow_unused=True)

        losses = []
        for loss, gradients in mapped(gradients_of, *zip(*parts, strict=True)):
            losses.append(loss)
            for parameter, gradient in zip(parameters, gradients, strict=True):
                if gradient is not None:
                    parameter.grad = gradient if parameter.grad is None else parameter.grad + gradient
        return losses

    def _losses(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """That of the heads, and that of naming the neighbours."""
        columns = batch.targets[..., 0]
        dropout = 0.0 if self._is_ample else _DROPOUT
        with self._precision():
            steps, nearby = self.network(batch.inputs, dropout, None if batch.real.all() else batch.real)
            logits, beside = self.network.logits(steps, nearby), self._neighbours(steps)
            for_search = self.network.search_head.logits(steps, nearby) if self._denominator else logits
        loss = functional.cross_entropy(logits.float().flatten(0, 1), columns.flatten())
        neighbours = batch.targets[:, STRIDE // 2 :: STRIDE, 1:].flatten()
        context = functional.cross_entropy(beside.float().view(len(neighbours), -1), neighbours)
        if self._denominator:
            scores = SEQUENCE_SCALE * (for_search.float() - self.network.log_prior)
            sequence = mmi_loss(scores, columns, self._denominator, _TOLERANCE, _BOOST)
            loss = loss + _SEQUENCE_WEIGHT * sequence / columns.numel()
        return loss, context

    def _scores(self, example: Example) -> Array:
        with self._precision():
            inputs = network_inputs(example.measured, self.network.mean_prior)
            posteriors = timing_posteriors(self.network.log_posteriors, self.network.shape, inputs)
        return posteriors - self.network.log_prior.cpu().numpy()

    def _precision(self) -> AbstractContextManager[object]:
        """Torch 1 refuses a bfloat16 autocast on a card without it, even one that is not enabled."""
        return torch.autocast(self.device.type, torch.bfloat16) if self._bfloat16 else nullcontext()

    def _set_priors(self) -> None:
        """A trained network's biases follow a little new speech only a little, and so must its priors."""
        prior = log_prior(self.examples, len(self.inventory)).to(self.device)
        if self._first_prior is not None:
            prior = self._first_prior.exp().lerp(prior.exp(), self._frames / (self._frames + _PRIOR_FRAMES)).log()
        self.network.log_prior.copy_(prior)

    def _state(self) -> dict[str, Tensor]:
        return {**self._modules.state_dict(), **self._optimiser.state}

    def _save(self, path: Path, fingerprint: str, epochs: int) -> None:
        arrays = {name: value.cpu().numpy() for name, value in self._state().items()}
        arrays["columns"] = np.concatenate(
            [np.full(len(e.measured), _UNALIGNED, np.int16) if e.columns is None else e.columns for e in self.examples]
        )
        prior = prior_fields(self.network.mean_prior)
        save_arrays(path, "checkpoint", arrays, fingerprint=fingerprint, epochs=epochs, **prior)

    def _resume(self, path: Path, fingerprint: str) -> int | None:
        """How many epochs the checkpoint has done, if there is one for these inputs."""
        if not path.exists():
            return None
        arrays, header = load_arrays(path, "checkpoint")
        if header["fingerprint"] != fingerprint:
            log.warning("%s is from other data or settings, so training starts again", path)
            return None
        for name, value in self._state().items():
            value.copy_(torch.from_numpy(arrays[name]))
        self.network.mean_prior = stored_prior(header)
        ends = np.cumsum([len(example.measured) for example in self.examples])
        for example, columns in zip(self.examples, np.split(arrays["columns"], ends[:-1]), strict=True):
            example.columns = None if columns[0] == _UNALIGNED else columns
        log.info("resuming after epoch %d", header["epochs"])
        return int(header["epochs"])
