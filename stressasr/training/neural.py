"""Training the network: cross-entropy on alignments that it renews itself, and then LF-MMI beside it."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from stressasr.acoustic.devices import has_fast_bfloat16
from stressasr.acoustic.network import timing_posteriors
from stressasr.acoustic.torch_network import Network
from stressasr.acoustic.weights import SEARCH_HEAD, STRIDE, NetworkShape
from stressasr.common.progress import log, progress
from stressasr.common.storage import Array, load_arrays, save_arrays
from stressasr.features.inputs import network_inputs
from stressasr.lexicon.units import UnitInventory
from stressasr.model.model import Model
from stressasr.training.adaptation import PhoneMap, mapped_output_layer, network_of
from stressasr.training.batches import epoch_batches, epoch_frames
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example
from stressasr.training.mmi import Denominator, mmi_loss
from stressasr.training.optimiser import Optimiser
from stressasr.training.realign import count_durations, log_prior, realign

_PEAK_RATE, _SEQUENCE_RATE = 2.5e-3, 1.5e-3
_WARM_UP_STEPS = 100
_ADAPTING_SHARE = 0.15  # of the rate, for hidden layers that were trained before
_DROPOUT = 0.1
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
    ) -> None:
        torch.manual_seed(seed)
        self._first_seed = seed * _SEEDS_APART
        self.examples = examples
        self.inventory = inventory
        self.device = torch.device(device)
        self._everyday = everyday
        self._first_search_head: dict[str, Tensor] = {}
        self.network = Network(shape)
        # Naming the phones on either side teaches the trunk the context that triphones would.
        self._neighbours = nn.Linear(shape.width, 2 * (max(shape.phone_ids) + 1))
        self._modules = nn.ModuleDict({"network": self.network, "neighbours": self._neighbours}).to(self.device)
        self._bfloat16 = has_fast_bfloat16(device)
        self._optimiser = Optimiser(self._modules, torch.bfloat16 if self._bfloat16 else torch.float32)
        self._denominator: Denominator | None = None
        self._epoch_steps = 0
        frames = sum(len(example.measured) for example in examples)
        self._batch_frames = int(np.clip(frames // 150, 1024, 10_240))

    def start_from(self, model: Model, nearest: PhoneMap | None = None) -> None:
        """Take its weights. If it has other units, the last layer comes from the nearest phones, or starts afresh."""
        has_same_units = model.inventory.names == self.inventory.names
        weights = network_of(model).state_dict() | (
            mapped_output_layer(model, self.inventory, nearest) if nearest else {}
        )
        for name, value in self.network.state_dict().items():
            if has_same_units or nearest or not name.startswith(("by_", "log_prior")):
                value.copy_(weights[name])
        if has_same_units and not nearest:
            heads = {name: value for name, value in weights.items() if name.startswith(SEARCH_HEAD)}
            self._first_search_head = {name.removeprefix(SEARCH_HEAD): value for name, value in heads.items()}
        nn.init.zeros_(self._neighbours.weight)  # or its first errors would disturb the trunk
        self._optimiser.hidden_share = _ADAPTING_SHARE

    def align_by_itself(self) -> None:
        """The biases then follow the priors of the new speech."""
        realign(self.examples, self._scores, self.inventory, count_durations([], len(self.inventory)))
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
            self._epoch_steps = max(1, epoch_frames(self.examples, self._everyday) // self._batch_frames)
        for epoch in range(done, epochs):
            began = time.monotonic()
            loss = self._epoch(epoch, epochs)
            self._set_priors()
            if epoch + 1 in realign_after:
                realign(
                    self.examples, self._scores, self.inventory, count_durations(self.examples, len(self.inventory))
                )
            self._save(checkpoint, fingerprint, epoch + 1)
            log.info("epoch %d of %d: loss %.3f, %.0f s", epoch + 1, epochs, loss, time.monotonic() - began)

    def begin_sequence_training(self) -> None:
        """From here on, `run` also trains a search head with LF-MMI."""
        self.network.add_search_head()
        if self._first_search_head:
            self.network.search_head.load_state_dict(self._first_search_head)
        self._optimiser = Optimiser(self._modules, torch.bfloat16 if self._bfloat16 else torch.float32)
        alignments = [example.columns for example in self.examples if example.columns is not None]
        self._denominator = Denominator.estimate(alignments, len(self.inventory))

    def _epoch(self, epoch: int, epochs: int) -> float:
        seed, rate = (_SEQUENCE_SEED + epoch, _SEQUENCE_RATE) if self._denominator else (epoch, _PEAK_RATE)
        seed += self._first_seed
        torch.manual_seed(seed)
        random = np.random.default_rng(seed)
        slow_speech = bool(self._denominator) or epoch >= _REALIGN_AT[-1] * epochs  # once the alignments are settled
        phone_ids = self.inventory.phone_ids
        batches = epoch_batches(self.examples, phone_ids, self._batch_frames, slow_speech, random, self._everyday)
        expected = self._epoch_steps
        losses = []
        for step, (inputs, targets) in enumerate(progress(batches, f"epoch {epoch + 1}", expected)):
            losses.append(self._backward(inputs.to(self.device), targets.to(self.device)))
            if self._denominator and step % 2 == 0:
                continue  # two batches to a step: the gradient is noisier, and a step costs a third of a batch
            share = min((epoch + step / expected) / epochs, 1)
            warmth = (epoch * expected + step + 1) / min(_WARM_UP_STEPS, epochs * expected / 5)
            self._optimiser.step(rate * min(warmth, 1, 0.01 + (1 - share) / 0.7))
        return float(np.mean(losses))

    def _backward(self, inputs: Tensor, targets: Tensor) -> float:
        with self._precision():
            steps, nearby = self.network(inputs, _DROPOUT)
            logits, beside = self.network.logits(steps, nearby), self._neighbours(steps)
            for_search = self.network.search_head.logits(steps, nearby) if self._denominator else logits
        loss = functional.cross_entropy(logits.float().flatten(0, 1), targets[..., 0].flatten())
        neighbours = targets[:, STRIDE // 2 :: STRIDE, 1:].flatten()
        context = functional.cross_entropy(beside.float().view(len(neighbours), -1), neighbours)
        if self._denominator:
            scores = SEQUENCE_SCALE * (for_search.float() - self.network.log_prior)
            sequence = mmi_loss(scores, targets[..., 0], self._denominator, _TOLERANCE, _BOOST)
            loss = loss + _SEQUENCE_WEIGHT * sequence / targets[..., 0].numel()
        (loss + 2 * _NEIGHBOUR_WEIGHT * context).backward()
        return loss.item()

    def _scores(self, example: Example) -> Array:
        with self._precision():
            inputs = network_inputs(example.measured)
            posteriors = timing_posteriors(self.network.log_posteriors, self.network.shape, inputs)
        return posteriors - self.network.log_prior.cpu().numpy()

    def _precision(self) -> AbstractContextManager[object]:
        """Torch 1 refuses a bfloat16 autocast on a card without it, even one that is not enabled."""
        return torch.autocast(self.device.type, torch.bfloat16) if self._bfloat16 else nullcontext()

    def _set_priors(self) -> None:
        self.network.log_prior.copy_(log_prior(self.examples, len(self.inventory)))

    def _state(self) -> dict[str, Tensor]:
        return {**self._modules.state_dict(), **self._optimiser.state}

    def _save(self, path: Path, fingerprint: str, epochs: int) -> None:
        arrays = {name: value.cpu().numpy() for name, value in self._state().items()}
        arrays["columns"] = np.concatenate(
            [np.full(len(e.measured), _UNALIGNED, np.int16) if e.columns is None else e.columns for e in self.examples]
        )
        save_arrays(path, "checkpoint", arrays, fingerprint=fingerprint, epochs=epochs)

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
        ends = np.cumsum([len(example.measured) for example in self.examples])
        for example, columns in zip(self.examples, np.split(arrays["columns"], ends[:-1]), strict=True):
            example.columns = None if columns[0] == _UNALIGNED else columns
        log.info("resuming after epoch %d", header["epochs"])
        return int(header["epochs"])
