"""Words as people say them alone, made from running speech: drawn out, and with the room's own quiet between them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.inputs import Measurements
from stressasr.lexicon.syllables import PRIMARY
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.training import augment
from stressasr.training.edges import tightened
from stressasr.training.examples import Example
from stressasr.training.realign import segments_of

_MOST_WORDS = 5  # from one utterance
_SHORTEST = 20  # frames
_GAP = 36  # frames of quiet before, between and after the words
_BEFORE_A_PAUSE = 4.0  # times as likely to be chosen, since it is most like a word alone
_ONE_SYLLABLE = 2.0
_DRAWN_OUT = 0.65  # the share of words
_MOST_DRAWN_OUT = 1.0  # the log of a phone's factor
_MOST_FOR_CONSONANTS = 0.7  # likewise, in a word of one syllable
_LONGER_ALONE = 2.2  # times a vowel's mean length
_SPREAD_ALONE = 0.17
_FADE = np.array([0.08, 0.4], np.float32)[:, None]  # of a word's outermost frames, where it was cut from its neighbour


def is_word_list(example: Example, inventory: UnitInventory) -> bool:
    """Whether an aligned example is a few words, none of them reduced."""
    if example.columns is None or len(example.variants) > _MOST_WORDS:
        return False
    return len(list(_full_words(example, example.columns, inventory))) == len(example.variants)


def mean_lengths(examples: Sequence[Example], inventory: UnitInventory) -> Array:
    """float [units]: in frames, over the examples that are aligned."""
    columns = np.concatenate([[], *(example.columns for example in examples if example.columns is not None)])
    columns = columns.astype(np.int16)
    frames = np.bincount(columns // PARTS, minlength=len(inventory))
    counts = np.bincount(segments_of(columns)[0], minlength=len(inventory))
    return frames / np.maximum(counts, 1)


def word_list(
    example: Example, inventory: UnitInventory, lengths: Array, random: Generator
) -> tuple[Measurements, Array] | None:
    """Some of an aligned example's words, and their columns; None if it has no word that is long enough.

    `lengths` are the `mean_lengths` in running speech.
    """
    if example.columns is None or not (candidates := list(_full_words(example, example.columns, inventory))):
        return None
    weights = np.array([weight for _, weight in candidates])
    chosen = random.choice(len(weights), min(len(weights), _MOST_WORDS), replace=False, p=weights / weights.sum())
    quiet = _quiet(example.measured.power, example.columns)
    pause = np.repeat(SILENCE * PARTS + np.arange(PARTS), [3, _GAP - 6, 3])
    pieces = [augment.steady(quiet, _GAP, random)]
    columns = [pause]
    is_slow = is_word_list(example, inventory)  # its lengths then tell lax vowels from tense ones, and are kept
    for index in chosen:
        word, own = _lifted(example.measured, example.columns, candidates[index][0], quiet)
        if not is_slow and random.random() < _DRAWN_OUT:
            word, own = _said_alone(word, own, inventory, lengths, random)
        pieces += [word, augment.steady(quiet, _GAP, random)]
        columns += [own, pause]
    joined = Measurements.joined(pieces)
    return joined, tightened(np.concatenate(columns), joined.power)


def _said_alone(
    word: Measurements, columns: Array, inventory: UnitInventory, lengths: Array, random: Generator
) -> tuple[Measurements, Array]:
    """The vowel of one syllable gets a multiple of its mean length, which is much of what tells "bad" from "bed"."""
    units, segment = segments_of(columns)
    vowels = [place for place, unit in enumerate(units) if inventory.units[unit].phone in inventory.language.vowel_set]
    if len(vowels) != 1:
        return augment.slow_down(word, columns, random, _MOST_DRAWN_OUT)
    factors = np.exp(random.uniform(0, _MOST_FOR_CONSONANTS, len(units)))
    wanted = lengths[units[vowels[0]]] * _LONGER_ALONE * random.lognormal(0, _SPREAD_ALONE)
    factors[vowels[0]] = max(wanted / (segment == vowels[0]).sum(), 1)
    return augment.drawn_out(word, columns, factors[segment], random)


def _full_words(example: Example, columns: Array, inventory: UnitInventory) -> Iterator[tuple[slice, float]]:
    """The frames of each word that is not reduced, and how much it is like a word that is said alone."""
    starts = np.flatnonzero((columns % PARTS == 0) & (np.diff(columns, prepend=-1) != 0))
    ends = np.append(starts[1:], len(columns))
    is_phone = columns[starts] // PARTS != SILENCE
    starts, ends = starts[is_phone], ends[is_phone]
    units = tuple(columns[starts] // PARTS)
    first = 0
    for variants in example.variants:
        sayings = {inventory.of(variant.syllables): variant.syllables for variant in variants}
        own = max((own for own in sayings if units[first : first + len(own)] == own), key=len, default=None)
        if not own:
            return
        frames = slice(starts[first], ends[first + len(own) - 1])
        first += len(own)
        is_stressed = not inventory.language.has_stress or any(one.stress == PRIMARY for one in sayings[own])
        if is_stressed and frames.stop - frames.start >= _SHORTEST:
            is_last = first == len(units) or starts[first] > frames.stop
            yield frames, (_BEFORE_A_PAUSE if is_last else 1) * (_ONE_SYLLABLE if len(sayings[own]) == 1 else 1)


def _quiet(power: Array, columns: Array) -> Array:
    """float32 [NUM_BANDS]: the power of the pauses, or else of each band's weakest frames."""
    is_pause = columns // PARTS == SILENCE
    return np.median(power[is_pause], axis=0) if is_pause.any() else power.min(0)


def _lifted(measured: Measurements, columns: Array, frames: slice, quiet: Array) -> tuple[Measurements, Array]:
    """Where it joined another word, it fades into the quiet."""
    power = measured.power[frames].copy()
    for outermost, neighbour in ((power[: len(_FADE)], frames.start - 1), (power[::-1][: len(_FADE)], frames.stop)):
        if 0 <= neighbour < len(columns) and columns[neighbour] // PARTS != SILENCE:
            outermost *= _FADE
            outermost += quiet
    return Measurements(power, measured.f0[frames]), columns[frames]
