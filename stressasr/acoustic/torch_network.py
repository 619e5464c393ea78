"""The network in torch, for training and for a GPU. `weights` describes it."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn import functional

from stressasr.acoustic.weights import CHANNELS, DETAIL, FRONT, SEARCH_HEAD, STRIDE, NetworkShape, NetworkWeights
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import NUM_INPUTS, MeanPrior


def _with_neighbours(steps: Tensor, distance: int) -> Tensor:
    """[batch, time, 3 * channels]. A linear layer on this is a convolution, and faster than torch's on a CPU."""
    padded = functional.pad(steps, (0, 0, distance, distance))
    return torch.cat([padded[:, : -2 * distance], steps, padded[:, 2 * distance :]], 2)


class Block(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(width)
        self.widen = nn.Linear(3 * width, 3 * width // 2)
        self.narrow = nn.Linear(3 * width // 2, width)

    def forward(self, steps: Tensor, dropout: float, real: Tensor | None) -> Tensor:
        normed = self.norm(steps).to(steps.dtype)
        if real is not None:
            normed = normed * real
        hidden = self.widen(_with_neighbours(normed, self.dilation)).relu_()
        if dropout:  # one mask for all the steps: cheap to draw, and a neighbour cannot fill in what is dropped
            hidden = hidden * functional.dropout(torch.ones_like(hidden[:, :1]), dropout)
        return steps + self.narrow(hidden)


class Head(nn.Module):
    """From the trunk's steps to a logit for each frame and column."""

    phone_columns: Tensor

    def _add_head(self, shape: NetworkShape) -> None:
        self.upsample = nn.Linear(shape.width, STRIDE * DETAIL)
        self.detail = nn.Linear(3 * shape.num_inputs, DETAIL)
        self.mix = nn.Linear(DETAIL, DETAIL)
        # A unit's weights are added to its phone's, so that a rare unit starts from what its phone has learnt.
        self.by_phone = nn.Linear(DETAIL, PARTS * (max(shape.phone_ids) + 1), bias=False)
        self.by_unit = nn.Linear(DETAIL, PARTS * len(shape.phone_ids))
        self.register_buffer("phone_columns", torch.from_numpy(shape.phone_columns), persistent=False)

    def logits(self, steps: Tensor, nearby: Tensor) -> Tensor:
        hidden = self.upsample(steps).view(*nearby.shape[:2], DETAIL) + self.detail(nearby)
        hidden = hidden + self.mix(hidden.relu()).relu()
        weight = self.by_unit.weight + self.by_phone.weight[self.phone_columns]
        return functional.linear(hidden, weight, self.by_unit.bias)


class Network(Head):
    """The trunk with its timing head, and its search head if it has one."""

    log_prior: Tensor

    def __init__(self, shape: NetworkShape) -> None:
        super().__init__()
        self.shape = shape
        self.mean_prior: MeanPrior | None = None  # of the features that it is trained on
        if not shape.encoded:
            self.front = nn.Sequential()
            for layer, (kernel, stride, padding) in enumerate(FRONT):
                self.front.append(nn.Conv2d(CHANNELS if layer else 1, CHANNELS, kernel, stride, padding))
                self.front.append(nn.ReLU())
        patterns = STRIDE * shape.encoded or CHANNELS * NUM_BANDS // 4
        self.embed = nn.Linear(patterns + STRIDE * (shape.num_inputs - NUM_BANDS), shape.width)
        self.blocks = nn.ModuleList(Block(shape.width, dilation) for dilation in shape.dilations)
        self.norm = nn.LayerNorm(shape.width)
        self._add_head(shape)
        self.register_buffer("log_prior", torch.zeros(PARTS * len(shape.phone_ids)))
        if shape.search_head:
            self.add_search_head()

    @classmethod
    def of(cls, weights: NetworkWeights) -> "Network":
        network = cls(weights.shape)
        network.load_state_dict({name: torch.from_numpy(value) for name, value in weights.arrays.items()})
        network.mean_prior = weights.mean_prior
        return network.eval()

    def weights(self) -> NetworkWeights:
        arrays = {name: value.detach().cpu().half().numpy() for name, value in self.state_dict().items()}
        return NetworkWeights(self.shape, arrays, self.mean_prior)

    def add_search_head(self) -> None:
        """It starts as a copy of the first."""
        own = self.state_dict()
        head = Head()
        head._add_head(self.shape)
        head.load_state_dict({name: own[name] for name in head.state_dict()})
        self.search = head.to(self.log_prior.device)
        self.shape = replace(self.shape, search_head=True)

    @property
    def search_head(self) -> Head:
        return self.search if self.shape.search_head else self

    def forward(self, inputs: Tensor, dropout: float = 0.0, real: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """From [batch, frames, NUM_INPUTS + encoded], frames a multiple of STRIDE, to what a head reads.

        `real` is bool [batch, steps, 1]. With it, padding of zeros changes nothing.
        """
        own = inputs[..., : self.shape.num_inputs]
        batch = len(inputs)
        steps = inputs.shape[1] // STRIDE
        if self.shape.encoded:
            patterns = inputs[..., NUM_INPUTS:].reshape(batch, steps, -1)
        else:
            image = own[:, None, :, :NUM_BANDS].contiguous(memory_format=torch.channels_last)
            for layer in self.front:
                image = layer(image)
                if real is not None:
                    image = image * real.repeat_interleave(image.shape[2] // steps, 1)[:, None]
            patterns = image.permute(0, 2, 3, 1).flatten(2)
        stress = own[..., NUM_BANDS:].reshape(batch, steps, STRIDE * (self.shape.num_inputs - NUM_BANDS))
        hidden = self.embed(torch.cat([patterns, stress.to(patterns.dtype)], 2))
        for block in self.blocks:
            hidden = block(hidden, dropout, real)
        return self.norm(hidden), _with_neighbours(own.to(hidden.dtype), 1)

    @torch.no_grad()
    def log_posteriors(self, batch: Sequence[Array], heads: Sequence[str]) -> list[list[Array]]:
        """A `Runner`: the inputs are padded into one batch, and each gets what it would get alone."""
        device = self.log_prior.device
        padded = nn.utils.rnn.pad_sequence(list(map(torch.from_numpy, batch)), batch_first=True).to(device)
        lengths = torch.tensor([len(inputs) for inputs in batch], device=device)
        real = torch.arange(0, padded.shape[1], STRIDE, device=device) < lengths[:, None]
        trunk = self(padded, real=real[..., None])
        logits = [(self.search_head if head == SEARCH_HEAD else self).logits(*trunk) for head in heads]
        by_head = [one.float().log_softmax(2).cpu().numpy() for one in logits]
        return [[found[row, : len(inputs)] for found in by_head] for row, inputs in enumerate(batch)]
