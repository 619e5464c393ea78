"""A stream's updates as the text that is printed while it runs."""

import json
import shutil
import sys
from collections.abc import Callable, Iterator

from stressasr.pipeline.live.updates import LIVE_ID, Update
from stressasr.results.types import Result, Word

_ERASE_LINE = "\r\x1b[K"


def json_lines(update: Update, result_of: Callable[[list[Word]], Result]) -> Iterator[str]:
    objects = []
    if update.words or update.ended or update.provisional is None:
        certain = result_of(update.words)
        if update.ended:
            certain.match = update.ended.match
            certain.tags = update.ended.tags
            certain.slots = update.ended.slots
            certain.warnings = update.ended.warnings
        objects.append(certain.to_dict() | ({"ended": True} if update.ended else {}))
    if update.provisional is not None:
        objects.append(result_of(update.provisional).to_dict() | {"provisional": True})
    return (json.dumps(one, ensure_ascii=False) + "\n" for one in objects)


def one_line(updates: Iterator[Update]) -> Iterator[str]:
    for index, update in enumerate(updates):
        yield ("" if index else LIVE_ID) + "".join(f" {word.word}" for word in update.words)
    yield "\n"


def running_lines(updates: Iterator[Update]) -> Iterator[str]:
    """The sentence so far, with its provisional words in brackets. On a terminal, each line replaces the last."""
    is_terminal = sys.stdout.isatty()
    certain: list[str] = []
    for update in updates:
        certain += [word.word for word in update.words]
        guess = " ".join(word.word for word in update.provisional or ())
        line = " ".join([LIVE_ID, *certain, *([] if update.ended else [f"[{guess}]"])])
        if update.ended:
            yield _ERASE_LINE * is_terminal + line + "\n"
            certain = []
        elif is_terminal:
            yield _ERASE_LINE + line[1 - shutil.get_terminal_size().columns :]
        elif certain or guess:
            yield line + "\n"
    yield _ERASE_LINE * is_terminal
