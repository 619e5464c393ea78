"""Commands whose input is past a limit, each with how to make that input and what its refusal says."""

import gzip
import os
import struct
from collections.abc import Callable
from pathlib import Path

Maker = Callable[[Path], object]


def wav_of(hours: int) -> Maker:
    """A sparse file, which takes no room."""

    def make(path: Path) -> None:
        size = hours * 3600 * 8000
        fields = struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 1, 1, 8000, 8000, 1, 8, b"data", size)
        path.write_bytes(b"RIFF" + struct.pack("<I", size + 36) + b"WAVE" + fields)
        os.truncate(path, size + 44)

    return make


def text(content: str) -> Maker:
    return lambda path: path.write_text(content)


DOUBLING = "public <r0> = <r1> <r1>;" + "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(1, 60)) + "<r60> = a;"
TANGLED = "public " + "".join(f"<r{n}> = a ({' | '.join(f'<r{m}>' for m in range(20))} | b);" for n in range(20))
PAST_THE_LIMITS: dict[str, tuple[Maker, str]] = {
    "decode a.wav": (wav_of(101), "limit of 100 hours"),
    "align a.wav --text yes": (wav_of(5), "limit of 4 hours"),
    "graph -o g --grammar deep.jsgf": (text(f"public <a> = {'(' * 100_000}a{')' * 100_000};"), "200 nested"),
    "graph -o g --grammar wide.jsgf": (text(DOUBLING), "1,000,000 arcs"),
    "graph -o g --lm a.arpa": (text("\\data\\\nngram 33=1\n\\33-grams:\n\\end\\\n"), "1 to 32"),
    "lang -o g a.dict": (text("A " + "B AH0 " * 100_000), "200"),
    "lang -o g bomb.dict": (lambda path: path.write_bytes(gzip.compress(b"\n" * (1 << 26)) * 80), "4 GB"),
    "graph -o g --grammar tangled.jsgf": (text(TANGLED), "1,000,000 arcs"),
    "align --transcript long.txt a.flac": (text("Chapter 12 begins on 3/4/1999.\n" * 25_000), "limit of 100,000"),
    "align --transcript huge.txt a.flac": (text("Ann: yes\n" * 6_000_000), "limit of 100,000"),
    "decode a.jsonl": (text("[" * 100_000), "not a Lhotse manifest"),
}


def make_input(command: str, folder: Path) -> None:
    name = next(word for word in command.split() if "." in word)
    PAST_THE_LIMITS[command][0](folder / name)
