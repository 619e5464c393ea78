"""Training the classical model, from a first alignment."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.linalg import eigh
from torch import Tensor

from stressasr.acoustic.gmm import GmmWeights
from stressasr.common.progress import log
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.cepstra import spliced_cepstra
from stressasr.features.inputs import network_inputs
from stressasr.lexicon.triphones import TriphoneInventory, contexts
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.training.examples import Example
from stressasr.training.mixtures import one_gaussian, updated
from stressasr.training.realign import (
    UNSCORED,
    count_durations,
    log_prior,
    reachable_columns,
    realign,
    relabel,
    segments_of,
)
from stressasr.training.tying import Statistics, tie

MAX_TIED_UNITS = 5000
_DIMENSIONS = 40
_COMPONENTS = (1, 2, 4, 8, 16)
_REALIGN_AFTER = (2, 8)
_FRAMES_FOR_A_COMPONENT = 30


def train_classical(
    examples: Sequence[Example], base: UnitInventory, stress_features: bool, tied_units: int | None, seed: int = 0
) -> GmmWeights:
    """The examples end up aligned in the tied units."""
    torch.manual_seed(seed)

    def inputs(example: Example) -> Tensor:
        return torch.from_numpy(spliced_cepstra(network_inputs(example.measured), stress_features))

    projection = lda([(inputs(e), e.columns) for e in examples if e.columns is not None], PARTS * len(base))
    features = {example.id: inputs(example) @ projection for example in examples}

    def aligned() -> tuple[Tensor, Tensor]:
        found = [(features[e.id], torch.from_numpy(e.columns).long()) for e in examples if e.columns is not None]
        return torch.cat([frames for frames, _ in found]), torch.cat([states for _, states in found])

    frames, states = aligned()
    variance = frames.var(0)
    mixtures = updated(one_gaussian(frames, PARTS * len(base)), frames, states, variance)
    triphones = np.concatenate([_frame_contexts(e, e.columns, base) for e in examples if e.columns is not None])
    statistics = Statistics.of(triphones, states.numpy() % PARTS, frames.numpy())
    wanted = tied_units or int(0.55 * len(frames) ** 0.5)  # about 300 for an hour, and 1,000 for ten
    inventory = TriphoneInventory(base, tie(statistics, base.phone_ids, min(wanted, MAX_TIED_UNITS)))
    log.info("tied %s triphones into %d units", f"{len(statistics.contexts):,}", len(inventory))
    relabel(examples, inventory)
    parents = torch.tensor([base.units.index(unit) for unit in inventory.units])
    mixtures = mixtures.select((PARTS * parents[:, None] + torch.arange(PARTS)).flatten())

    def score(example: Example) -> Array:
        own = torch.from_numpy(reachable_columns(example, inventory))
        scores = torch.full((len(example.measured), len(mixtures.weights)), UNSCORED)
        return scores.index_copy_(1, own, mixtures.select(own).scores(features[example.id])).numpy()

    for components in _COMPONENTS:
        log.info("triphones: mixtures of up to %d", components)
        frames, states = aligned()
        can_grow = torch.bincount(states, minlength=len(mixtures.weights)) >= components * _FRAMES_FOR_A_COMPONENT
        if components > 1 and can_grow.any():
            mixtures = mixtures.split(can_grow)
        for _ in range(2):
            mixtures = updated(mixtures, frames, states, variance)
        if components in _REALIGN_AFTER:
            realign(examples, score, inventory, count_durations(examples, len(inventory)))
    return GmmWeights(
        stress_features=stress_features,
        projection=projection.numpy(),
        weights=mixtures.weights.numpy(),
        means=mixtures.means.numpy(),
        variances=mixtures.variances.numpy(),
        log_prior=log_prior(examples, len(inventory)).numpy(),
        tied=inventory.tied,
    )


def lda(aligned: Sequence[tuple[Tensor, Array]], num_states: int) -> Tensor:
    """[features, dimensions]: the directions that part the states best, with a variance of 1 within a state."""
    size = aligned[0][0].shape[1]
    counts, sums, products = (
        torch.zeros(s, dtype=torch.float64) for s in (num_states, (num_states, size), (size, size))
    )
    for frames, columns in aligned:
        states = torch.from_numpy(columns).long()
        counts += torch.bincount(states, minlength=num_states)
        sums.index_add_(0, states, frames.double())
        products += frames.T @ frames
    explained, mean = sums.T @ (sums / counts.clamp(min=1)[:, None]) / counts.sum(), sums.sum(0) / counts.sum()
    within = products / counts.sum() - explained
    # The stress features nearly follow from the cepstra, so the covariance needs a floor.
    within += torch.diag(1e-3 * within.diagonal() + 1e-6)
    directions = eigh((explained - torch.outer(mean, mean)).numpy(), within.numpy())[1]
    return torch.tensor(directions[:, ::-1][:, :_DIMENSIONS].copy(), dtype=torch.float32)


def _frame_contexts(example: Example, columns: Array, base: UnitInventory) -> Array:
    units, segment = segments_of(columns)
    found, phone_ids = np.zeros((len(units), 3), np.int64), base.phone_ids
    rows = [row for said in example.said for row in zip(*contexts(base.of(said), phone_ids), strict=True)]
    found[units != SILENCE] = np.reshape(rows, (-1, 3))
    return found[segment]
