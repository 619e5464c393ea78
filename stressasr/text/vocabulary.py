"""The word pieces of a text decoder."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stressasr.common.storage import Array

# Letters of the Latin script, digits, and the marks of plain prose. Brackets and notes would describe other sounds.
_PROSE = re.compile(r"[ A-Za-z0-9\xc0-\u024f.,?!'’%&$£€-]+")
_CHUNK = r"'(?:s|t|re|ve|m|ll|d)| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+"  # no piece reaches across two


class Vocabulary:
    """Byte pairs (Sennrich et al. 2016), in the order in which they were merged. The last token ends a text."""

    def __init__(self, pieces: Sequence[bytes]) -> None:
        self._ranks = {piece: token for token, piece in enumerate(pieces)}
        self.pieces = [piece.decode(errors="replace") for piece in pieces]
        self.end = len(pieces) - 1

    @classmethod
    def of_gpt2(cls, ids: Mapping[str, int]) -> "Vocabulary":
        """From a vocab.json, in which the bytes that do not print stand as the characters from U+0100 on."""
        hidden = [byte for byte in range(256) if not chr(byte).isprintable() or byte == ord(" ")]
        to_bytes = {0x100 + index: byte for index, byte in enumerate(hidden)}
        return cls([name.translate(to_bytes).encode("latin-1") for name in sorted(ids, key=ids.__getitem__)])

    def __len__(self) -> int:
        return len(self.pieces)

    @cached_property
    def penalties(self) -> Array:
        """float32 [tokens]: 0 for those that a transcript may have, and minus infinity for the others."""
        allowed = np.array([bool(_PROSE.fullmatch(piece)) and "--" not in piece for piece in self.pieces])
        allowed[self.end] = True
        return np.where(allowed, 0, -np.inf).astype(np.float32)

    def tokens_of(self, text: str) -> list[int]:
        """The tokens that the decoder would write the text in."""
        return list(self._encoding.encode_ordinary(text))

    @cached_property
    def _encoding(self) -> Any:
        import tiktoken

        return tiktoken.Encoding("pieces", pat_str=_CHUNK, mergeable_ranks=self._ranks, special_tokens={})
