"""One item of work: where its audio is, which part of it counts, and what is said there."""

import os
import unicodedata
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

Seconds = float
Channels = tuple[int, ...]


class ByteRange(NamedTuple):
    start: int
    end: int | None = None  # None: as far as the audio's own header says


class LhotseCut(NamedTuple):
    """Audio that Lhotse mixes, pads or transforms as it loads it."""

    json: str
    files: tuple[Path, ...]  # all that it reads
    runs_commands: bool


class Voice(NamedTuple):
    """Who speaks on some of a recording's channels."""

    speaker: str
    channels: Channels
    text: str | None = None
    text_warning: str | None = None


@dataclass(frozen=True)
class Utterance:
    """The audio comes from one of `path`, `command`, `cut` and `content`."""

    id: str
    path: Path | None = None  # audio, or stored scores
    command: str | None = None  # a shell pipe that writes the audio
    cut: LhotseCut | None = None
    byte_range: ByteRange | None = None  # where the audio lies in `path`, if that is an archive
    start: Seconds = 0.0  # on the recording's clock
    duration: Seconds | None = None  # None: to the end
    channels: Channels | None = None  # those that are mixed and heard; None: all
    channel_numbers: Channels | None = None  # what a manifest calls the source's channels; None: 0, 1 and so on
    assumes_mono: bool = False  # channel 0 is heard only because Kaldi takes it where none is named
    voices: tuple[Voice, ...] = ()  # if there are any, each is heard by itself
    text: str | None = None
    text_path: Path | None = None  # read only by jobs that need the words
    text_warning: str | None = None  # given to those jobs
    speaker: str | None = None
    recording: str | None = None  # its id, where a listing names it
    ctm_label: tuple[str, str] | None = None  # its file and channel in Kaldi's reco2file_and_channel
    problem: str | None = None  # why the item cannot be done, where its listing already shows that
    # Shards know an utterance by its repr, so later fields stay out of it.
    confidence: float | None = field(default=None, repr=False)  # the mean over its words, if a recogniser wrote them
    content: bytes | None = field(default=None, repr=False)  # a whole audio file

    def anchored(self) -> "Utterance":
        """With a path that holds in any working folder."""
        return replace(self, path=self.path and Path(os.path.abspath(self.path)))

    @property
    def label(self) -> str:
        """How messages name it."""
        return self.id if self.path is None else f"{self.id} ({self.path})"

    @property
    def audio_files(self) -> tuple[Path, ...]:
        if self.cut is not None:
            return self.cut.files
        return () if self.path is None else (self.path,)

    @property
    def runs_commands(self) -> bool:
        return self.command is not None or (self.cut is not None and self.cut.runs_commands)

    def of_voice(self, voice: Voice) -> "Utterance":
        """That speaker's part alone, under the same id."""
        return replace(
            self,
            voices=(),
            assumes_mono=False,
            channels=voice.channels,
            speaker=voice.speaker,
            text=voice.text,
            text_path=None,
            text_warning=voice.text_warning,
        )


def find_listed(name: str, *folders: Path) -> Path:
    """The file that a listing names: in the first of the folders that has it, or else in the first.

    Listings are read with composed accents, and macOS names files with decomposed ones.
    """
    for folder in folders:
        for spelling in (name, unicodedata.normalize("NFD", name)):
            if os.path.exists(folder / spelling):  # Path.exists raises for a name that is too long
                return folder / spelling
    return folders[0] / name


def here_or_in(folder: Path, name: str) -> Path:
    """Kaldi and Lhotse read a relative path from the working folder; people often mean the listing's."""
    return find_listed(name, Path(), folder)
