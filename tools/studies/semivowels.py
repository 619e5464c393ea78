"""The figures of docs/semivowels.md.

    python -m tools.studies.semivowels CORPORA [tables|praat|rescoring...]

The phones are those of our own aligner, and so model-labelled.
"""

import copy
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr import Recognizer
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.lexicon.language import load_language
from stressasr.results.tables import markdown
from stressasr.search.lattice.lattice import Lattice
from stressasr.semivowels import rules
from stressasr.semivowels.detection import CUES, find_candidates
from stressasr.semivowels.events import Event, find_semivowels
from stressasr.semivowels.parameters import RATE, Parameters, measure, tract_scale_of_pitch
from stressasr.semivowels.scoring import SEMIVOWELS, SOUNDS, TOKEN, outcomes
from tools.figures import Figure, Figures, mean, rate, ratio, word_errors
from tools.samples import librispeech

SAMPLE_RATE = 16_000
APART = 1000  # seconds between the starts of utterances, so that all share one clock
R, Y, *W_OR_L = range(len(rules.CLASSES))
KINDS = {
    "nasals": {"M", "N", "NG"},
    "voiceless": {"P", "T", "K", "CH", "F", "TH", "S", "SH", "HH"},
    "vowels": load_language("en").vowel_set,
}


class Speech(NamedTuple):
    tokens: Array
    parameters: list[Parameters]
    phones: list[str]  # each token's


def sound_of(phone: str) -> int:
    if phone.lower() in SOUNDS:
        return SOUNDS.index(phone.lower())
    kinds = (kind for kind, phones in KINDS.items() if phone in phones)
    return SOUNDS.index(next(kinds, "voiced"))


def labelled(utterances: Sequence[Utterance]) -> Speech:
    recognizer = Recognizer.load()
    tokens = []
    parameters = []
    names = []
    for n, item in enumerate(utterances):
        phones = [p for word in recognizer.align(item, required_text(item)).words for p in word.phones]
        tokens += [(APART * n + p.start, APART * n + p.end, sound_of(p.phone), n) for p in phones]
        names += [p.phone for p in phones]
        parameters.append(measure(load_audio(item, SAMPLE_RATE)))
    return Speech(np.array(tokens, TOKEN), parameters, names)


def events_of(speech: Speech, table: rules.Rules, adapt: bool = True) -> tuple[Array, Array, Array]:
    """All that is detected, and the times and classes of what is reported."""
    each = [find_candidates(parameters, adapt) for parameters in speech.parameters]
    found = np.concatenate(each)
    found["time"] += APART * np.repeat(np.arange(len(each)), list(map(len, each)))
    found = rules.significant(found, table)
    classes, _ = rules.classify(found, table)
    kept = rules.anchors(found, classes, table)
    return found, found["time"][kept], classes[kept]


def without_colour(table: rules.Rules) -> rules.Rules:
    """Every frame has a faint colour, which neither makes an /r/ nor forbids one."""
    plain = copy.deepcopy(table)
    plain["cues"]["colour peak"]["above"] = np.inf
    plain["properties"]["colour"]["edges"] = [-np.inf, np.inf]
    return plain


def share(tokens: Array, holds: Array, *sounds: str) -> Figure:
    chosen = np.isin(tokens["sound"], [SOUNDS.index(sound) for sound in sounds])
    return ratio(np.bincount(tokens["utterance"], holds & chosen), np.bincount(tokens["utterance"], chosen))


def marked(tokens: Array, times: Array) -> Array:
    return outcomes(tokens, times, np.zeros(len(times), int)) != rules.UNCLASSIFIED


def headline(tokens: Array, detected: Array, times: Array, classes: Array) -> Figures:
    called, is_marked = outcomes(tokens, times, classes), marked(tokens, detected)
    is_r_coloured = (tokens["sound"] == SOUNDS.index("vowels")) & (called == R)
    return {
        **{f"/{sound}/ detected": share(tokens, is_marked, sound) for sound in SOUNDS[:SEMIVOWELS]},
        "/r/ called r": share(tokens, called == R, "r"),
        "/r/, or the vowel before it, called r": share(tokens, (called == R) | np.roll(is_r_coloured, 1), "r"),
        "/y/ called y": share(tokens, called == Y, "y"),
        "/w/ and /l/ called w, l or w-l": share(tokens, np.isin(called, W_OR_L), "w", "l"),
        **{f"{sound} called semivowels": share(tokens, called >= 0, sound) for sound in SOUNDS[SEMIVOWELS:]},
    }


def praats_formants(item: Utterance, ours: Parameters, frames: Array) -> Array:
    """[frames, 3], by Burg's analysis at the same ceiling."""
    import parselmouth

    sound = parselmouth.Sound(load_audio(item, SAMPLE_RATE).astype(float), SAMPLE_RATE)
    theirs = sound.to_formant_burg(maximum_formant=5000 * tract_scale_of_pitch(ours.f0))
    return np.reshape([[theirs.get_value_at_time(f, at / RATE) for f in (1, 2, 3)] for at in frames], (-1, 3))


def middles(tokens: Array) -> Array:
    """Frames of their own utterances."""
    return np.round(RATE * ((tokens["start"] + tokens["end"]) / 2 - APART * tokens["utterance"])).astype(int)


def are_clear(speech: Speech, utterances: Sequence[Utterance]) -> Array:
    """Her conditions: a semivowel lasts 40 ms, is voiced in its middle, and Praat finds our F2 and F3 there."""
    tokens = speech.tokens
    clear = tokens["sound"] >= SEMIVOWELS
    for n, (item, ours) in enumerate(zip(utterances, speech.parameters, strict=True)):
        own = np.flatnonzero((tokens["utterance"] == n) & (tokens["sound"] < SEMIVOWELS))
        frames = middles(tokens[own])
        distances = np.abs(ours.formants[frames] / praats_formants(item, ours, frames) - 1)
        is_said = (tokens["end"][own] - tokens["start"][own] > 0.035) & (ours.f0[frames] > 0)
        clear[own] = is_said & (distances[:, 1:] < 0.15).all(1)
    return clear


def tables(corpora: Path, every: int = 1) -> Iterator[str]:
    utterances = librispeech(corpora, "test")[::every]
    speech, table, random = labelled(utterances), rules.load_rules(), np.random.default_rng(0)
    tokens, (found, times, classes) = speech.tokens, events_of(speech, table)
    called = outcomes(tokens, times, classes)
    rows = {cue: marked(tokens, found["time"][found["cue"] == n]) for n, cue in enumerate(CUES)}
    rows["detected"] = marked(tokens, found["time"])
    rows |= {f"called {name}": called == n for n, name in enumerate(rules.CLASSES)}
    rows["detected, not classified"] = rows["detected"] & (called < 0)
    body = [[name, *(f"{share(tokens, row, sound).value:.0f}" for sound in SOUNDS)] for name, row in rows.items()]
    yield markdown(["Per cent", *SOUNDS], [["tokens", *map(str, np.bincount(tokens["sound"]))], *body])

    sonorant = np.concatenate([APART * n + np.flatnonzero(p.sonorant) / RATE for n, p in enumerate(speech.parameters)])
    anywhere = [np.sort(random.choice(sonorant, len(some), replace=False)) for some in (found, times)]
    variants = {
        "no r colour": events_of(speech, without_colour(table)),
        "no nasality": events_of(speech, {**table, "also": {}}),
        "no adapting": events_of(speech, table, False),
    }
    clear = are_clear(speech, utterances)
    yield f"{clear[tokens['sound'] < SEMIVOWELS].mean():.0%} of the semivowels meet her conditions"
    columns = {
        "ours": headline(tokens, found["time"], times, classes),
        "her conditions": headline(tokens[clear], found["time"], times, classes),
        "at random": headline(tokens, *anywhere, random.permutation(classes)),
        **{name: headline(tokens, every_one["time"], *kept) for name, (every_one, *kept) in variants.items()},
    }
    yield markdown(["Per cent", *columns], [[row, *(str(c[row]) for c in columns.values())] for row in columns["ours"]])

    began = time.process_time()
    frames = sum(len(find_semivowels(load_audio(item, SAMPLE_RATE)).formants) for item in utterances[::10])
    yield f"{frames / RATE / (time.process_time() - began):.0f} times real time"


def against_praat(utterances: Sequence[Utterance]) -> Figures:
    """In the middles of vowels."""
    speech = labelled(utterances)
    distances = []
    for n, (item, ours) in enumerate(zip(utterances, speech.parameters, strict=True)):
        vowels = speech.tokens[(speech.tokens["utterance"] == n) & (speech.tokens["sound"] == SOUNDS.index("vowels"))]
        frames = middles(vowels)
        frames = frames[ours.sonorant[frames]]
        distances.append(np.abs(ours.formants[frames] / praats_formants(item, ours, frames) - 1))
    return {f"F{n + 1} within 10%": mean([one[:, n] < 0.1 for one in distances]) for n in range(3)}


def praat(corpora: Path) -> Iterator[str]:
    yield from (f"{name}: {figure}" for name, figure in against_praat(librispeech(corpora, "test")[::10]).items())


def classes_in_phones(lattice: Lattice, events: Sequence[Event]) -> Array:
    """The class of the first event in each of the lattice's phones, or one past the classes."""
    frames = np.array([*(100 * event.time for event in events), np.inf])
    first = np.searchsorted(frames, lattice.phones["start"] - 1)
    classes = np.array([*(rules.CLASSES.index(event.name) for event in events), 0])
    return np.where(frames[first] < lattice.phones["end"] + 1, classes[first], len(rules.CLASSES))


def rescoring(corpora: Path) -> Iterator[str]:
    """Each phone of a path gains log P(event | phone) / P(event). Dev gives those odds, and their scale."""
    recognizer = Recognizer.load()
    phone_of = np.array(recognizer.model.inventory.phone_ids)
    utterances = {part: librispeech(corpora, part) for part in ("dev", "test")}

    def heard(item: Utterance) -> tuple[Lattice, Array]:
        lattice = recognizer.lattice(item, beam=4)
        return lattice, classes_in_phones(lattice, find_semivowels(load_audio(item, SAMPLE_RATE)).events)

    found = {part: list(map(heard, items)) for part, items in utterances.items()}
    counts = np.ones((phone_of.max() + 1, len(rules.CLASSES) + 1))
    for lattice, classes in found["dev"]:
        at = [n for first, end in lattice.best_path()[["first_phone", "end_phone"]].tolist() for n in range(first, end)]
        np.add.at(counts, (phone_of[lattice.phones["unit"][at]], classes[at]), 1)
    odds = np.log(counts / counts.sum(1, keepdims=True) / counts.sum(0) * counts.sum())

    def best(lattice: Lattice, classes: Array, scale: float) -> str:
        gains, arcs = np.append(0, odds[phone_of[lattice.phones["unit"]], classes].cumsum()), lattice.arcs
        costs = arcs["acoustic"] - scale * (gains[arcs["end_phone"]] - gains[arcs["first_phone"]])
        return lattice.with_costs("acoustic", costs).nbest(1)[0][0]

    scales = (0, 0.05, 0.1, 0.2, 0.4, 0.8)
    dev, test = ([word_errors(utterances[p], (best(*one, s) for one in found[p])) for s in scales] for p in found)
    chosen = min(range(1, len(scales)), key=lambda n: dev[n].rate)
    yield "dev WER by scale: " + ", ".join(f"{s}: {errors.rate:.2f}" for s, errors in zip(scales, dev, strict=True))
    yield f"change at {scales[chosen]}: dev {rate(dev[chosen], dev[0])}; test {rate(test[chosen], test[0])}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for study in (tables, praat, rescoring):
        if study.__name__ in (sys.argv[2:] or [study.__name__]):
            print(*study(Path(sys.argv[1])), sep="\n", flush=True)
