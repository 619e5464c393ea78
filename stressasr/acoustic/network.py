"""The acoustic network: a convolutional trunk at 40 ms, and a light head that restores the 10 ms detail."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from stressasr.common.storage import load_arrays, save_arrays, unreadable
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import NUM_INPUTS

STRIDE = 4  # frames to one step of the trunk
_CHANNELS = 32
_DETAIL = 128
_DILATIONS = (1, 1, 2, 1, 3)


@dataclass(frozen=True)
class NetworkShape:
    phone_ids: Sequence[int]  # for each unit
    width: int = 256
    blocks: int = 10
    stress_features: bool = True


def _with_neighbours(steps: Tensor, distance: int) -> Tensor:
    """[batch, time, 3 * channels]. A linear layer on this is a convolution, and faster than torch's on a CPU."""
    padded = functional.pad(steps, (0, 0, distance, distance))
    return torch.cat([padded[:, : -2 * distance], steps, padded[:, 2 * distance :]], 2)


class _Linear(nn.Linear):
    def forward(self, values: Tensor) -> Tensor:
        if self.training or values.device.type != "cpu" or not torch.backends.mkldnn.is_available():
            return super().forward(values)
        # Through oneDNN: torch's usual route, MKL, is up to three times slower on AMD processors.
        # It compiles code for each new shape, so the rows are rounded up.
        rows = values.flatten(0, 1)
        padded = functional.pad(rows, (0, 0, 0, -len(rows) % 32))
        return super().forward(padded.to_mkldnn()).to_dense()[: len(rows)].unflatten(0, values.shape[:2])


class _Block(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(width)
        self.widen = _Linear(3 * width, 3 * width // 2)
        self.narrow = _Linear(3 * width // 2, width)

    def forward(self, steps: Tensor, dropout: float) -> Tensor:
        hidden = self.widen(_with_neighbours(self.norm(steps).to(steps.dtype), self.dilation)).relu()
        if dropout:  # one mask for all the steps: cheap to draw, and a neighbour cannot fill in what is dropped
            hidden = hidden * functional.dropout(torch.ones_like(hidden[:, :1]), dropout)
        return steps + self.narrow(hidden)


class Network(nn.Module):
    log_prior: Tensor
    phone_columns: Tensor

    def __init__(self, shape: NetworkShape) -> None:
        super().__init__()
        self.shape = shape
        self.num_inputs = NUM_INPUTS if shape.stress_features else NUM_BANDS
        self.front = nn.Sequential(
            nn.Conv2d(1, _CHANNELS, (4, 5), 2, (1, 2)),
            nn.ReLU(),
            nn.Conv2d(_CHANNELS, _CHANNELS, (4, 3), 2, 1),
            nn.ReLU(),
            nn.Conv2d(_CHANNELS, _CHANNELS, 3, 1, 1),
            nn.ReLU(),
        )
        self.embed = _Linear(_CHANNELS * NUM_BANDS // 4 + STRIDE * (self.num_inputs - NUM_BANDS), shape.width)
        self.blocks = nn.ModuleList(_Block(shape.width, _DILATIONS[n % len(_DILATIONS)]) for n in range(shape.blocks))
        self.norm = nn.LayerNorm(shape.width)
        self.upsample = _Linear(shape.width, STRIDE * _DETAIL)
        self.detail = _Linear(3 * self.num_inputs, _DETAIL)
        self.mix = _Linear(_DETAIL, _DETAIL)
        # A unit's weights are added to its phone's, so that a rare unit starts from what its phone has learnt.
        self.by_phone = nn.Linear(_DETAIL, PARTS * (max(shape.phone_ids) + 1), bias=False)
        self.by_unit = nn.Linear(_DETAIL, PARTS * len(shape.phone_ids))
        columns = PARTS * torch.tensor(list(shape.phone_ids))[:, None] + torch.arange(PARTS)
        self.register_buffer("phone_columns", columns.flatten(), persistent=False)
        self.register_buffer("log_prior", torch.zeros(columns.numel()))

    @property
    def context(self) -> int:
        """How many frames to either side can reach an output; a multiple of STRIDE."""
        return STRIDE * (3 + sum(_DILATIONS[n % len(_DILATIONS)] for n in range(self.shape.blocks)))

    def forward(self, inputs: Tensor, dropout: float = 0.0) -> tuple[Tensor, Tensor]:
        """From [batch, frames, NUM_INPUTS], frames a multiple of STRIDE, to logits and the trunk's output."""
        inputs = inputs[..., : self.num_inputs]
        batch, frames, _ = inputs.shape
        image = inputs[:, None, :, :NUM_BANDS].contiguous(memory_format=torch.channels_last)
        patterns = self.front(image).permute(0, 2, 3, 1).flatten(2)
        stress = inputs[..., NUM_BANDS:].reshape(batch, frames // STRIDE, STRIDE * (self.num_inputs - NUM_BANDS))
        steps = self.embed(torch.cat([patterns, stress.to(patterns.dtype)], 2))
        for block in self.blocks:
            steps = block(steps, dropout)
        steps = self.norm(steps)
        hidden = self.upsample(steps).view(batch, frames, _DETAIL) + self.detail(_with_neighbours(inputs, 1))
        hidden = hidden + self.mix(hidden.relu()).relu()
        weight = self.by_unit.weight + self.by_phone.weight[self.phone_columns]
        return functional.linear(hidden, weight, self.by_unit.bias), steps

    def save(self, path: Path) -> None:
        weights = {name: value.detach().cpu().half().numpy() for name, value in self.state_dict().items()}
        save_arrays(path, "network", weights, shape=asdict(self.shape))

    @classmethod
    def load(cls, path: Path) -> "Network":
        weights, header = load_arrays(path, "network")
        try:
            network = cls(NetworkShape(**header["shape"]))
            network.load_state_dict({name: torch.from_numpy(value) for name, value in weights.items()})
        except (KeyError, TypeError, RuntimeError) as error:
            raise unreadable(path, error) from error
        return network.eval()


_FRAMES_AT_ONCE = 2000


@torch.no_grad()
def log_posteriors(network: Network, inputs: Tensor) -> Tensor:
    """[frames, columns] for one recording of any length, a piece at a time."""
    frames = len(inputs)
    inputs = torch.cat([inputs, inputs[-1:].expand(-frames % STRIDE, -1)])
    result = torch.empty(len(inputs), len(network.log_prior), device=inputs.device)
    for first in range(0, frames, _FRAMES_AT_ONCE):
        begin, last = max(first - network.context, 0), first + _FRAMES_AT_ONCE
        logits, _ = network(inputs[None, begin : last + network.context])
        result[first:last] = logits[0, first - begin : last - begin].float().log_softmax(1)
    return result[:frames]
