"""The word pieces of a text decoder."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stressasr.common.storage import Array

# Letters of the Latin script, digits, and the marks of plain prose. Brackets and notes would describe other sounds.
_PROSE = re.compile(r"[ A-Za-z0-9\xc0-\u024f.,?!'’%&$£€-]+")
_NOT_PROSE = re.compile(r"""[\x00-\x1f"#()*+/:;<=>@\[\\\]^_`{|}~♪♫（）「」『』【】]""")
_BYTES = 256  # the tokens that come before all pairs
_MARKS = (b".", b",", b"?", b"!", b"-", b"...")
_CHUNK = r"'(?:s|t|re|ve|m|ll|d)| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+"  # no piece reaches across two

_UNPRINTABLE = [byte for byte in range(256) if not chr(byte).isprintable() or byte == ord(" ")]
_TO_BYTES = {0x100 + index: byte for index, byte in enumerate(_UNPRINTABLE)}


def bytes_of_gpt2(name: str) -> bytes:
    """Of an entry of a vocab.json, in which the bytes that do not print stand as the characters from U+0100 on."""
    return name.translate(_TO_BYTES).encode("latin-1")


class Vocabulary:
    """Byte pairs (Sennrich et al. 2016), in the order in which they were merged. The last token ends a text."""

    def __init__(self, pieces: Sequence[bytes]) -> None:
        self.encoded = list(pieces)
        self.pieces = [piece.decode(errors="replace") for piece in pieces]
        self.end = len(pieces) - 1

    def __len__(self) -> int:
        return len(self.pieces)

    @cached_property
    def penalties(self) -> Array:
        """float32 [tokens]: 0 for those that a transcript in the Latin script may have, and else minus infinity."""
        return self._penalties([bool(_PROSE.fullmatch(piece)) for piece in self.pieces])

    @cached_property
    def penalties_in_any_script(self) -> Array:
        return self._penalties([bool(piece) and not _NOT_PROSE.search(piece) for piece in self.pieces])

    def _penalties(self, is_prose: Sequence[bool]) -> Array:
        allowed = np.array(is_prose) & np.array(["--" not in piece for piece in self.pieces])
        allowed[self.end] = True
        return np.where(allowed, 0, -np.inf).astype(np.float32)

    @cached_property
    def rarities(self) -> Array:
        """float [tokens]: by Zipf's law, about how much lower each one's log-frequency is than a single byte's."""
        return np.log(np.maximum(np.arange(len(self)) / _BYTES, 1))

    @cached_property
    def letters(self) -> list[bytes]:
        """Of each token but the end, in lower case."""
        return [piece.lower() if piece.isascii() else _lowered(piece) for piece in self.encoded[: self.end]]

    @cached_property
    def marks(self) -> list[int]:
        """The tokens that are punctuation."""
        return [token for mark in _MARKS for token in self._by_letters.get(mark, ())]

    def tokens_beginning(self, letters: bytes) -> list[int]:
        """Those that these letters, in lower case, may begin with; from the shortest up."""
        return [token for end in range(1, len(letters) + 1) for token in self._by_letters.get(letters[:end], ())]

    def are_one(self, first: int, second: int) -> bool:
        """Whether the two tokens' pieces together are a token too."""
        alike = self._by_letters.get(self.letters[first] + self.letters[second], ())
        return any(self.encoded[token] == self.encoded[first] + self.encoded[second] for token in alike)

    @cached_property
    def _by_letters(self) -> dict[bytes, list[int]]:
        tokens = defaultdict(list)
        for token, letters in enumerate(self.letters):
            tokens[letters].append(token)
        return dict(tokens)

    def text_of(self, tokens: Sequence[int]) -> str:
        """A character may be spread over several of the tokens."""
        return b"".join(self.encoded[token] for token in tokens).decode(errors="replace")

    def tokens_of(self, text: str) -> list[int]:
        """The tokens that the decoder would write the text in."""
        return list(self._encoding.encode_ordinary(text))

    @cached_property
    def _encoding(self) -> Any:
        import tiktoken

        ranks = {piece: token for token, piece in enumerate(self.encoded)}
        return tiktoken.Encoding("pieces", pat_str=_CHUNK, mergeable_ranks=ranks, special_tokens={})


def _lowered(piece: bytes) -> bytes:
    try:
        return piece.decode().lower().encode()
    except UnicodeDecodeError:  # a part of a character
        return piece
