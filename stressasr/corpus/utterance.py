"""One item of work."""

from dataclasses import dataclass
from pathlib import Path

Seconds = float


@dataclass(frozen=True)
class Utterance:
    id: str
    path: Path | None = None  # audio, or stored scores
    command: str | None = None  # a shell pipe that writes the audio, in place of a path
    start: Seconds = 0.0
    duration: Seconds | None = None  # None: to the end
    channel: int | None = None  # None: all, mixed
    text: str | None = None
    text_path: Path | None = None  # read only by jobs that need the words
    speaker: str | None = None
    problem: str | None = None  # why the item cannot be done, where its listing already shows that

    @property
    def label(self) -> str:
        """How messages name it."""
        return self.id if self.path is None else f"{self.id} ({self.path})"
