"""The one guard that every command passes before it writes: no output may be an input."""

import os
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.corpus.folders import TRANSCRIPT_SUFFIXES
from stressasr.corpus.inputs import listing_files
from stressasr.corpus.ledger import Ledger
from stressasr.corpus.utterance import Utterance


class Guard:
    """Files are compared as the system sees them, so a link or another spelling of a path is no way round."""

    def __init__(self, outputs: Iterable[Path | None]) -> None:
        """Takes every file that the command may write or replace."""
        self._existing: dict[tuple[int, int], Path] = {}
        self._planned: dict[str, Path] = {}
        for output in filter(None, outputs):
            if (identity := _identity(output)) is None:
                self._planned[os.path.realpath(output)] = output
            elif os.path.isfile(output):  # writing to a terminal or a pipe destroys nothing
                self._existing[identity] = output

    def check(self, inputs: Iterable[Path | None]) -> None:
        for path in filter(None, inputs):
            self._check_one(path)

    def check_corpus(
        self, inputs: Iterable[Path], utterances: Iterable[Utterance] = (), *, reads_transcripts: bool = True
    ) -> None:
        """Results may go into a corpus's folder, but not over its listings, its audio or its transcripts."""
        for path in inputs:
            for listing in listing_files(path):
                self._check_one(listing)
                if output := self._planned.get(os.path.realpath(listing)):
                    raise InputError(f"{output} would then be read as a part of {path}; write somewhere else")
        for _ in self.watch(utterances, reads_transcripts=reads_transcripts):
            pass

    def watch(self, utterances: Iterable[Utterance], *, reads_transcripts: bool = True) -> Iterator[Utterance]:
        """Checks each as it comes, for a corpus that is too large to list first."""
        suffixes = {output.suffix for output in self._existing.values() if output.suffix.lower() in TRANSCRIPT_SUFFIXES}
        ledger_of = lru_cache(16)(Ledger)
        for utterance in utterances:
            if self._existing:
                self.check(utterance.audio_files)
                # A transcript beside its audio is the user's, whichever is read, unless we wrote it.
                known = [*utterance.audio_files, *filter(None, [utterance.text_path])]
                beside = [path.parent / f"{path.stem}{suffix}" for path in known for suffix in suffixes]
                for path in filter(None, [utterance.text_path, *beside]):
                    is_read = reads_transcripts and path == utterance.text_path
                    if not self._is_ours_to_write(path, ledger_of(path.parent), is_read):
                        self._check_one(path)
            yield utterance

    def _is_ours_to_write(self, path: Path, ledger: Ledger, is_read: bool) -> bool:
        """Whether it is an earlier run's output that is no input now. If the user has changed it, it will be kept."""
        output = self._existing.get(_identity(path) or (0, 0))
        if output is None or output.name != path.name or _identity(output.parent) != _identity(path.parent):
            return False
        return ledger.is_changed(path.name) if is_read else ledger.lists(path.name)

    def _check_one(self, path: Path) -> None:
        if (identity := _identity(path)) in self._existing:
            raise InputError(f"{self._existing[identity]} is an input, and would be overwritten; write somewhere else")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
