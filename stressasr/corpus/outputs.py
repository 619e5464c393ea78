"""Where results are written: into a folder, or to standard output. `target` is a format's file, or its suffix."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.common.files import atomic_file, failures_named, remove_leftovers
from stressasr.common.progress import log
from stressasr.corpus.folders import AUDIO_SUFFIXES
from stressasr.corpus.ledger import LEDGER_FILE, Ledger
from stressasr.results.formats import file_name

ItemWriter = Callable[[str, str], bool]  # from an id and its text, to whether that was written


def is_suffix(target: str) -> bool:
    return target.startswith(".")


def output_paths(target: str, folder: Path | None, ids: Iterable[str]) -> list[Path]:
    """What `write_texts` would write."""
    if folder is None:
        return []
    return [folder / file_name(name, target) for name in ids] if is_suffix(target) else [folder / target]


def check_output(target: str, folder: Path | None, total: int) -> None:
    """Fail now, and not after the work."""
    if folder is None:
        if is_suffix(target) and total > 1:
            raise InputError(f"each utterance has a {target[1:]} file of its own, so name a folder for them with -o")
        return
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the results need a folder; write somewhere else")
    if (folder / target).is_dir():
        raise InputError(f"{folder / target} is a folder, and the results need a file; write somewhere else")
    remove_leftovers(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\n")
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}); write somewhere else") from error


def write_texts(texts: Iterable[tuple[str, str]], target: str, folder: Path | None) -> int:
    """Takes ids with their texts, and counts those written."""
    with item_writer(target, folder) as write:
        return sum(write(item, text) for item, text in texts)


@contextmanager
def item_writer(target: str, folder: Path | None, header: str = "") -> Iterator[ItemWriter]:
    """If it is never called, an earlier run's output stays. The `header` opens a file that all the items share."""
    with ExitStack() as stack:

        @cache
        def opened() -> ItemWriter:
            if folder is not None and is_suffix(target):
                return _FileWriter(target, folder)
            write = stack.enter_context(text_writer(folder and folder / target))
            write(header)

            def append(_: str, text: str) -> bool:
                write(text)
                return True

            return append

        yield lambda item, text: opened()(item, text)


@contextmanager
def text_writer(path: Path | None) -> Iterator[Callable[[str], object]]:
    """A function that writes to the file, which takes its name at the end; or else to standard output."""
    if path is None:
        yield _print
    else:
        with atomic_file(path) as temporary, open(temporary, "w", encoding="utf-8") as file:
            yield file.write


def _print(text: str) -> None:
    with failures_named("standard output"):
        print(text, end="", file=sys.stdout, flush=True)


class _FileWriter:
    """A file for each item. Beside audio, one that the user has corrected is kept."""

    def __init__(self, suffix: str, folder: Path) -> None:
        self._suffix = suffix
        self._folder = folder
        self._ledger = Ledger(folder)
        self._is_beside_audio = any(Path(name).suffix.lower() in AUDIO_SUFFIXES for name in os.listdir(folder))

    def __call__(self, item: str, text: str) -> bool:
        path = self._folder / file_name(item, self._suffix)
        if self._ledger.is_changed(path.name):
            log.error("%s: %s was changed after we wrote it, so it is kept; remove it to get a new one", item, path)
            return False
        content = text.encode("utf-8", "surrogateescape")
        if self._is_beside_audio:
            with failures_named(self._folder / LEDGER_FILE):
                self._ledger.add(path.name, content)
        with atomic_file(path) as temporary:
            temporary.write_bytes(content)
        return True
