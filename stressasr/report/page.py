"""Self-contained HTML pages for any number of recordings."""

import base64
import io
from collections.abc import Iterable, Iterator
from html import escape
from itertools import count
from pathlib import Path

import numpy as np
import soundfile

from stressasr.common.errors import LimitError
from stressasr.common.files import write_text
from stressasr.corpus.samples import Samples
from stressasr.features.frames import SAMPLE_RATE
from stressasr.lexicon.language import Language
from stressasr.report import index
from stressasr.report.chart import chart
from stressasr.report.classroom import CSV_FILE, Classroom
from stressasr.report.feedback import feedback
from stressasr.report.sentence import sentence
from stressasr.results.types import Result

MAX_MINUTES = 60  # a minute adds about 2 MB, and browsers give up on much more
INDEX_FILE = "index.html"
FIRST_PAGE = "report.html"
STYLE_FILE = Path(__file__).with_name("page.css")
_CHART_OPENING = '<details class="phonetics"><summary>Spectrogram, pitch, phones and semivowels</summary>'


class Report:
    """One page. With a folder, a page that is full is written there and the next is begun, and an index lists all."""

    def __init__(self, language: Language, folder: Path | None = None) -> None:
        self._language = language
        self._folder = folder
        self._names = page_names()
        self._name = next(self._names)
        self._sections: list[str] = []
        self._samples = 0
        self._rows: list[index.Row] = []
        self._classroom = Classroom(language)

    def make_room(self, samples: Samples) -> None:
        room = MAX_MINUTES * 60 * SAMPLE_RATE
        if self._samples + len(samples) <= room:
            return
        if self._folder is None or len(samples) > room:
            raise LimitError(f"a page holds at most {MAX_MINUTES} minutes; make several, or use a TextGrid")
        write_text(self._folder / self._name, self.html())
        self._name = next(self._names)
        self._sections = []
        self._samples = 0

    def add(self, result: Result, samples: Samples, pupil: str) -> None:
        anchor = f"recording-{len(self._rows) + 1}"
        link = f"{self._name if self._folder else ''}#{anchor}"
        self._rows.append(index.row_of(result, link, self._language))
        self._classroom.add(pupil, result, link)
        self._samples += len(samples)
        heading = f'<section id="{anchor}"><h2>{escape(result.id)}</h2>'
        audio = f'<audio controls preload="auto" src="{_audio(samples)}"></audio>'
        for_pupil = [*sentence(result, self._language), audio, *feedback(result, self._language)]
        folded = [_CHART_OPENING, *chart(result, samples), "</details>"]
        self._sections.append("\n".join([heading, *for_pupil, *folded, "</section>"]))

    def add_failure(self, name: str, cause: str) -> None:
        self._rows.append(index.failed_row(name, cause))

    def html(self) -> str:
        """A page that stands alone has the index at its top."""
        has_index = self._folder is None and len(self._rows) > 1
        return _framed([*(self._overview() if has_index else ()), *self._sections])

    def write_folder(self) -> None:
        if self._folder is not None:
            write_text(self._folder / self._name, self.html())
            write_text(self._folder / INDEX_FILE, _framed(self._overview()))
            if self._classroom:
                write_text(self._folder / CSV_FILE, self._classroom.csv())

    def _overview(self) -> list[str]:
        return [*(self._classroom.html() if self._classroom else ()), *index.table(self._rows)]


def page_names() -> Iterator[str]:
    yield FIRST_PAGE
    yield from (f"report-{number}.html" for number in count(2))


def _framed(parts: Iterable[str]) -> str:
    frame = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    frame = frame.replace("/* page.css */", STYLE_FILE.read_text(encoding="utf-8"))
    return frame.replace("<!-- sections -->", "\n".join(parts))


def _audio(samples: Samples) -> str:
    """FLAC, in which every browser seeks to the sample."""
    content = io.BytesIO()
    soundfile.write(content, samples * (0.9 / max(np.abs(samples).max(), 0.02)), SAMPLE_RATE, format="FLAC")
    return f"data:audio/flac;base64,{base64.b64encode(content.getvalue()).decode()}"
