"""For the teacher: each pupil's scores, and the sounds and words that the class finds hardest."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, field, fields
from html import escape
from statistics import fmean
from typing import NamedTuple
from urllib.parse import quote

from stressasr.lexicon.language import Language
from stressasr.report.feedback import sound_name
from stressasr.report.index import html_table
from stressasr.results.assessment import csv_text
from stressasr.results.types import INSERTED, OMITTED, Result, Scores

CSV_FILE = "class.csv"
SCORE_NAMES = [one.name for one in fields(Scores)]
_HARDEST_OF_A_CLASS = 8
_HARDEST_OF_A_PUPIL = 3
_PRIOR_TRIES = 3  # that count as right, so that one slip in a rare sound does not top the list


class Trouble(NamedTuple):
    """A sound or a word that went wrong."""

    name: str
    tries: int
    faults: int
    instead: str  # the commonest fault


@dataclass
class _Tally:
    """Of sounds or of words."""

    tries: Counter[str] = field(default_factory=Counter)
    faults: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, name: str, fault: str | None) -> None:
        self.tries[name] += 1
        if fault is not None:
            self.faults[name][fault] += 1

    def hardest(self, count: int) -> list[Trouble]:
        found = [
            Trouble(name, self.tries[name], own.total(), own.most_common(1)[0][0]) for name, own in self.faults.items()
        ]
        return sorted(found, key=lambda one: (-one.faults / (one.tries + _PRIOR_TRIES), one.name))[:count]


@dataclass
class _Record:
    """Of one pupil, or of all."""

    link: str = ""
    scores: list[tuple[float, ...]] = field(default_factory=list)  # for each recording
    sounds: _Tally = field(default_factory=_Tally)
    words: _Tally = field(default_factory=_Tally)

    def add(self, result: Result, scores: Scores) -> None:
        """A recording that has none of the text says nothing of its words."""
        self.scores.append(astuple(scores))
        for word in result.words if scores.completeness else ():
            if word.error != INSERTED:
                self.words.add(word.word.lower(), word.error)
            for phone in () if word.error in (INSERTED, OMITTED) or word.is_other_word else word.phones:
                self.sounds.add(phone.phone, phone.said)

    def cells(self, hardest: int) -> list[str]:
        means = (f"{fmean(column):.0f}" for column in zip(*self.scores, strict=True))
        troubles = (" ".join(one.name for one in tally.hardest(hardest)) for tally in (self.sounds, self.words))
        return [str(len(self.scores)), *means, *troubles]


class Classroom:
    """It keeps only counts, so any number of recordings fit."""

    def __init__(self, language: Language) -> None:
        self._language = language
        self._pupils: dict[str, _Record] = {}
        self._all = _Record()

    def __bool__(self) -> bool:
        return bool(self._pupils)

    def add(self, pupil: str, result: Result, link: str) -> None:
        if result.scores:
            self._pupils.setdefault(pupil, _Record(link)).add(result, result.scores)
            self._all.add(result, result.scores)

    def csv(self) -> str:
        """A row for each pupil, and a last one for the class."""
        rows = [[name, *record.cells(_HARDEST_OF_A_PUPIL)] for name, record in self._pupils.items()]
        header = ["pupil", "recordings", *SCORE_NAMES, "hardest_sounds", "hardest_words"]
        return csv_text([header, *rows, ["(the class)", *self._all.cells(_HARDEST_OF_A_CLASS)]])

    def html(self) -> Iterator[str]:
        yield "<h3>Pupils</h3>"
        rows = [
            [f'<a href="{escape(record.link)}">{escape(name)}</a>', *map(escape, record.cells(_HARDEST_OF_A_PUPIL))]
            for name, record in self._pupils.items()
        ]
        headings = ["Pupil", "Recordings", *map(str.capitalize, SCORE_NAMES), "Hardest sounds", "Hardest words"]
        yield from html_table("pupils", headings, rows)
        yield f'<p><a download="{CSV_FILE}" href="data:text/csv;charset=utf-8,{quote(self.csv())}">Save as CSV</a></p>'
        yield from _troubles(
            "sounds", "Sound", list(map(self._sound_row, self._all.sounds.hardest(_HARDEST_OF_A_CLASS)))
        )
        yield from _troubles("words", "Word", list(map(_word_row, self._all.words.hardest(_HARDEST_OF_A_CLASS))))

    def _sound_row(self, sound: Trouble) -> list[str]:
        instead = f"said as {sound_name(sound.instead, self._language)}" if sound.instead else "left out"
        return [f"{escape(sound.name)}: {sound_name(sound.name, self._language)}", _share(sound), instead]


def _word_row(word: Trouble) -> list[str]:
    return [
        escape(word.name),
        _share(word),
        {"stress": "wrong stress", OMITTED: "left out"}.get(word.instead, word.instead),
    ]


def _share(trouble: Trouble) -> str:
    return f"{trouble.faults} of {trouble.tries}"


def _troubles(kind: str, heading: str, rows: Sequence[Sequence[str]]) -> Iterator[str]:
    if rows:
        yield f"<h3>The hardest {kind}</h3>"
        yield from html_table(kind, [heading, "Wrong", "Most often"], rows)
