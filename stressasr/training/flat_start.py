"""First alignments from nothing: Viterbi training of Gaussian mixtures, from evenly spread phones."""

from collections.abc import Sequence

import numpy as np
import torch

from stressasr.common.errors import InputError
from stressasr.common.progress import log
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.cepstra import cepstra_with_deltas
from stressasr.features.inputs import network_inputs
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.training.examples import Example
from stressasr.training.mixtures import one_gaussian, updated
from stressasr.training.realign import count_durations, realign

# Components of a mixture, passes, and the most utterances used. Until the last stage a phone's units share a model.
_STAGES = ((1, 10, 500), (2, 3, 500), (4, 3, 800), (8, 2, 1200), (8, 2, 4000))


def flat_start(examples: Sequence[Example], inventory: UnitInventory) -> None:
    """Give the examples their first `columns`."""
    torch.manual_seed(0)
    features = {
        example.id: torch.from_numpy(cepstra_with_deltas(network_inputs(example.measured))) for example in examples
    }
    # Even spreading is least wrong in short utterances.
    chosen = sorted(examples, key=lambda example: len(example.measured))[: _STAGES[0][2]]
    for example in chosen:
        example.columns = _spread_evenly(example, inventory)
    if all(example.columns is None for example in chosen):
        raise InputError("every transcript has too many words for its audio; check that they belong together")
    state_of = (PARTS * torch.tensor(inventory.phone_ids)[:, None] + torch.arange(PARTS)).flatten()
    # Given parts of its own, silence learns the fading ends of words and takes them over.
    state_of[SILENCE * PARTS : (SILENCE + 1) * PARTS] = SILENCE * PARTS
    frames = torch.cat([features[example.id] for example in chosen])
    variance = frames.var(0) + 1e-6
    mixtures = one_gaussian(frames, int(state_of.max()) + 1)
    shuffled = [examples[i] for i in np.random.default_rng(0).permutation(len(examples))]

    def score(example: Example) -> Array:
        return mixtures.scores(features[example.id]).numpy().take(state_of.numpy(), axis=1)

    for stage, (components, passes, size) in enumerate(_STAGES, 1):
        log.info("flat start, stage %d of %d: mixtures of %d", stage, len(_STAGES), components)
        if stage == len(_STAGES):
            mixtures, state_of = mixtures.select(state_of), torch.arange(len(state_of))
        if mixtures.weights.shape[1] < components:
            mixtures = mixtures.split()
        for remaining in range(passes - 1, -1, -1):
            aligned = {example.id: example.columns for example in chosen if example.columns is not None}
            states = state_of[torch.from_numpy(np.concatenate(list(aligned.values()))).long()]
            mixtures = updated(mixtures, torch.cat([features[name] for name in aligned]), states, variance)
            counts = count_durations(chosen, len(inventory))
            if stage > 1:
                chosen = shuffled if stage == len(_STAGES) and not remaining else shuffled[:size]
            realign(chosen, score, inventory, counts)


def _spread_evenly(example: Example, inventory: UnitInventory) -> Array | None:
    units = [unit for variants in example.variants for unit in inventory.of(variants[0].syllables)]
    columns = (PARTS * np.array([SILENCE, *units, SILENCE])[:, None] + np.arange(PARTS)).ravel()
    frames = len(example.measured)
    return columns[np.arange(frames) * len(columns) // frames].astype(np.int16) if frames >= len(columns) else None
