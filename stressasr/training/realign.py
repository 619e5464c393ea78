"""Frame-by-frame training targets from forced alignment."""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from stressasr.acoustic.gmm import GmmModel
from stressasr.acoustic.network import NetworkModel
from stressasr.common.errors import InputError
from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.duration.distributions import DurationCounts
from stressasr.duration.presets import fit_automata
from stressasr.features.inputs import network_inputs
from stressasr.graph.chain import chain
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.lexicon.syllables import Pronunciation
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.model.model import Model
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.cpu.lanes import Lanes
from stressasr.training.examples import Example
from stressasr.training.threads import in_threads

UNSCORED = -1e4
_BEAMS = (200.0, 1e9)  # in unscaled log-likelihood
_SILENCE_COST = 4.0


def realign(
    examples: Sequence[Example],
    score: Callable[[Example], Array],
    inventory: UnitInventory,
    counts: DurationCounts,
    threads: int = 1,
) -> None:
    """Set each example's `columns`, or None where its words do not fit its audio."""
    automata = fit_automata("hmm", counts, inventory.phone_ids)
    lanes = Lanes.of(automata)

    def align(example: Example) -> tuple[Array | None, list[Pronunciation]]:
        scores = score(example)
        graph = Graph.of(chain(example.variants, inventory, _SILENCE_COST), automata)
        engine = CpuEngine(graph, lanes)
        path = next((p for beam in _BEAMS if (p := engine.search(scores, beam, 10_000)).complete), None)
        if path is None:
            return None, []
        choices = [variant.syllables for variants in example.variants for variant in variants]
        said = [choices[label] for label in graph.arc_words[path.arcs] if label != NO_WORD]
        return _best_columns(scores, graph.arcs["unit"][path.arcs], path.edges), said

    for example, found in zip(examples, in_threads(align, examples, "aligning", threads), strict=True):
        example.columns, example.said = found
    if all(example.columns is None for example in examples):
        raise InputError("no transcript fits its audio; check that they belong together")


def align_with(model: Model, examples: Sequence[Example], inventory: UnitInventory, threads: int = 1) -> None:
    """The model may have other units, but must have the phones."""
    if lacking := inventory.language.phones - model.lang.language.phones:
        raise InputError(f"{model.folder} cannot align this speech: it has no phone {min(lacking)}")
    acoustic = model.acoustic
    if not isinstance(acoustic, GmmModel | NetworkModel) or (
        isinstance(acoustic, NetworkModel) and acoustic.weights.shape.encoded
    ):
        raise InputError(f"{model.folder} is on top of an encoder; name a model that is not")

    def score(example: Example) -> Array:
        if isinstance(acoustic, NetworkModel):
            return acoustic.log_posteriors(example.measured) - acoustic.log_prior
        inputs = network_inputs(example.measured)
        columns = reachable_columns(example, model.inventory)
        scores = np.full((len(inputs), len(acoustic.log_prior)), UNSCORED, np.float32)
        scores[:, columns] = acoustic.log_likelihoods(inputs, columns)
        return scores

    realign(examples, score, model.inventory, model.folder.durations, threads)
    relabel(examples, inventory)


def reachable_columns(example: Example, inventory: UnitInventory) -> Array:
    """Those that its transcript can reach. Mixtures need score no others."""
    variants = (variant for options in example.variants for variant in options)
    units = {SILENCE, *(unit for variant in variants for unit in inventory.of(variant.syllables))}
    return (PARTS * np.array(sorted(units))[:, None] + np.arange(PARTS)).ravel()


def relabel(examples: Sequence[Example], inventory: UnitInventory) -> None:
    """Put fresh alignments into other units, with the same times."""
    for example in examples:
        if example.columns is not None:
            units, segment = segments_of(example.columns)
            units[units != SILENCE] = [unit for said in example.said for unit in inventory.of(said)]
            example.columns = PARTS * units[segment] + example.columns % PARTS


def segments_of(columns: Array) -> tuple[Array, Array]:
    """An alignment's units, and each frame's index among them."""
    starts = (columns % PARTS == 0) & (np.diff(columns, prepend=-1) != 0)
    return columns[starts] // PARTS, np.cumsum(starts) - 1


@jit()
def _best_columns(scores: Array, units: Array, edges: Array) -> Array:
    """Share each unit's frames among its parts."""
    columns = np.empty(len(scores), np.int16)
    stepped = np.zeros((len(scores), PARTS), np.bool_)
    for segment, unit in enumerate(units):
        best = np.full(PARTS, -np.inf)
        best[0] = 0
        for frame in range(edges[segment] + 1, edges[segment + 1]):
            for part in range(PARTS - 1, -1, -1):
                stepped[frame, part] = part > 0 and best[part - 1] > best[part]
                best[part] = best[part - stepped[frame, part]] + scores[frame, unit * PARTS + part]
        part = PARTS - 1
        for frame in range(edges[segment + 1] - 1, edges[segment] - 1, -1):
            columns[frame] = unit * PARTS + part
            part -= stepped[frame, part]
    return columns


def log_prior(examples: Sequence[Example], num_units: int) -> torch.Tensor:
    columns = np.concatenate([example.columns for example in examples if example.columns is not None])
    shares = np.bincount(columns, minlength=PARTS * num_units) / len(columns)
    # The floor keeps a unit that was hardly seen from scoring well everywhere.
    return torch.from_numpy(np.log(shares + 0.05 / len(shares))).float()


def count_durations(examples: Sequence[Example], num_units: int) -> DurationCounts:
    columns = np.concatenate([np.zeros(0, np.int16), *(e.columns for e in examples if e.columns is not None)])
    starts = np.flatnonzero(np.diff(columns, prepend=-1))
    part_frames = np.diff(starts, append=len(columns)).reshape(-1, PARTS)
    return DurationCounts.of(columns[starts[::PARTS]] // PARTS, part_frames, num_units)
