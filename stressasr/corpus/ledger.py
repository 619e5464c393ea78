"""A record of the files that we wrote beside the user's audio, where any other transcript is the user's."""

import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from stressasr.common.files import digest

LEDGER_FILE = ".stressasr-outputs"


class Ledger:
    """Each line of its file is the fingerprint of a file's content, a space, and that file's name."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LEDGER_FILE
        self._versions: dict[str, set[str]] = defaultdict(set)
        with suppress(OSError):
            for line in self._path.read_bytes().split(b"\n"):
                fingerprint, _, name = os.fsdecode(line).partition(" ")
                self._versions[name].add(fingerprint)

    def lists(self, name: str) -> bool:
        return name in self._versions

    def is_unchanged(self, name: str) -> bool:
        """Whether the file is just as we once wrote it."""
        with suppress(OSError):
            return self.lists(name) and digest(self._path.with_name(name).read_bytes()) in self._versions[name]
        return False

    def is_changed(self, name: str) -> bool:
        """Whether we wrote the file, and someone has changed it since."""
        return self.lists(name) and self._path.with_name(name).is_file() and not self.is_unchanged(name)

    def add(self, name: str, content: bytes) -> None:
        """Called before the file is written, so that a kill between the two does no harm."""
        fingerprint = digest(content)
        if fingerprint not in self._versions[name]:
            self._versions[name].add(fingerprint)
            with open(self._path, "ab") as file:
                file.write(os.fsencode(f"{fingerprint} {name}\n"))
