"""Alignments that were made earlier: anyone's TextGrids, or our own JSON."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import log, progress
from stressasr.common.text import numbered_lines, read_text
from stressasr.corpus.folders import walk_folder
from stressasr.lexicon.inference import choose_language
from stressasr.lexicon.language import Language
from stressasr.lexicon.syllables import with_stress_on
from stressasr.lexicon.transcription import BadPronunciation, parse_pronunciation
from stressasr.phonetics.grids import interval_around
from stressasr.results.textgrid import PAUSES, parse_textgrid
from stressasr.results.types import Interval, Phone, Result, Syllable, Word

_RESULTS_FILE = "results.jsonl"
LabelledWord = tuple[str, list[Interval]]


def alignment_paths(path: Path) -> list[Path]:
    """The TextGrids or results at this path, if it has any."""
    if not path.is_dir():
        return [path] if path.suffix.lower() == ".textgrid" or path.name == _RESULTS_FILE else []
    if (path / _RESULTS_FILE).is_file():
        return [path / _RESULTS_FILE]
    return [item.path for item in walk_folder(path, frozenset([".textgrid"])) if item.path and not item.problem]


def read_alignments(paths: Sequence[Path]) -> tuple[dict[str, list[LabelledWord]], int]:
    """Each utterance's words with their labelled phones, and how many files were named on standard error instead."""
    found = {}
    failures = 0
    for path in progress(paths, "reading alignments"):
        try:
            for name, words in _read_json(path) if path.name == _RESULTS_FILE else _read_textgrid(path):
                found[name if name not in found else f"{path}:{name}"] = words
        except StressAsrError as error:
            log.error("%s", error)
            failures += 1
    return found, failures


def _read_json(path: Path) -> Iterator[tuple[str, list[LabelledWord]]]:
    for number, line in numbered_lines(read_text(path)):
        try:
            fields = json.loads(line)
            words = []
            for word in fields["words"]:
                phones = [(phone, syllable["stress"]) for syllable in word["syllables"] for phone in syllable["phones"]]
                labelled = [Interval(float(p["start"]), float(p["end"]), f"{p['phone']} {n}") for p, n in phones]
                words.append((str(word["word"]), labelled))
            yield str(fields["id"]), words
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path}:{number}: not a result of `stressasr align`") from error


def _read_textgrid(path: Path) -> Iterator[tuple[str, list[LabelledWord]]]:
    """An utterance for each tier of phones. Without a tier of words, each stretch between pauses counts as one."""
    tiers = {name.lower(): tier for name, tier in parse_textgrid(read_text(path), path).items()}
    names = [name for name in tiers if re.search(r"(phones?|phonemes?|phon|segments?|mau)$", name)]
    if not names:
        raise InputError(f"{path}: no interval tier has the phones; name one `phones`")
    for name in names:
        speaker = re.sub(r"\w+$", "", name)
        words = next((tiers[n] for n in (f"{speaker}words", f"{speaker}word", "ort-mau") if n in tiers), [])
        marked = [(interval_around(words, p), p, interval_around(tiers.get("stress", []), p)) for p in tiers[name]]
        stretches = groupby(marked, lambda item: item[1].text.strip().lower() not in ("", *PAUSES) and (item[0],))
        yield (
            f"{path.stem} {speaker.strip(' -')}".strip(),
            [
                (key[0].text if key[0] else "", [p._replace(text=f"{p.text} {s.text if s else ''}") for _, p, s in run])
                for key, run in stretches
                if key
            ],
        )


def language_of(utterances: dict[str, list[LabelledWord]], source: object) -> Language:
    spellings = {" ".join(p.text.split()[0] for p in phones) for words in utterances.values() for _, phones in words}
    return choose_language("".join(f"word {spelling}\n" for spelling in sorted(spellings)), source)


def as_results(utterances: dict[str, list[LabelledWord]], language: Language) -> list[Result]:
    """Words with phones that the language lacks are left out, with a warning."""
    results = []
    unread = []
    for name, labelled in utterances.items():
        words = [_word(*one, language) for one in labelled]
        unread += [
            " ".join(p.text.split()[0] for p in one[1]) for one, word in zip(labelled, words, strict=True) if not word
        ]
        results.append(Result(name, 0.0, [word for word in words if word]))
    if unread:
        log.warning(
            "left out %d words that are not in the phones of `%s`, such as: %s", len(unread), language.name, unread[0]
        )
    return results


def _word(text: str, phones: list[Interval], language: Language) -> Word | None:
    """A phone's text is its label, and then its syllable's stress if a tier gave that."""
    labels = [(*phone.text.split(), "")[:2] for phone in phones]
    try:
        readings = parse_pronunciation([p + s * (p in language.vowel_set and s in "012") for p, s in labels], language)
    except BadPronunciation:
        return None
    is_weak = len(readings[0]) == 1 and language.fold(text) in language.function_words
    shapes = with_stress_on(readings[0], None) if len(readings) > 1 or is_weak else readings[0]
    if sum(len(shape.phones) for shape in shapes) != len(phones):
        return None
    times = iter(phones)
    syllables = []
    for shape in shapes:
        own = [Phone(phone, *next(times)[:2]) for phone in shape.phones]
        syllables.append(Syllable(own[0].start, own[-1].end, shape.stress, own))
    return Word(language.fold(text), phones[0].start, phones[-1].end, 1.0, syllables)
