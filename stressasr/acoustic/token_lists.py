"""Another toolkit's tokens, in the order of its model's columns."""

import json
import re
from pathlib import Path
from typing import Any

from stressasr.common.errors import StressAsrError
from stressasr.common.text import decode_text, numbered_lines, read_bytes

MAX_TOKENS = 60_000
TOKEN_FILES = ("vocab.json", "tokens.txt", "tokenizer.json", "tokenizer.model", "bpe.model", "vocab.txt")
_SENTENCEPIECE = re.compile(rb"\n.\n.{1,60}\x15", re.DOTALL)  # its first piece, as a protocol buffer


def read_tokens(path: Path) -> list[str]:
    content = read_bytes(path)
    is_binary = _SENTENCEPIECE.match(content) and b"\0" in content[:100]
    tokens = _sentencepiece(content, path) if is_binary else parse_tokens(decode_text(content, path), path)
    if len(tokens) > MAX_TOKENS:
        raise StressAsrError(f"{path} has {len(tokens):,} tokens, over the limit of {MAX_TOKENS:,}")
    return tokens


def parse_tokens(text: str, path: object) -> list[str]:
    """From Hugging Face's vocab.json or tokenizer.json, or from lines of `token` or `token id`."""
    try:
        if text.lstrip().startswith("{") or str(path).lower().endswith(".json"):
            ids = _ids_in_json(json.loads(text))
        else:
            rows = [line.split() for _, line in numbered_lines(text)]
            numbered = all(row[-1].isdecimal() for row in rows)
            ids = {row[0]: int(row[-1]) if numbered else index for index, row in enumerate(rows)}
            # The token of a line that has an id alone was a space. Kaldi's disambiguation marks have no column.
            alone = {row[0] for row in rows if numbered and len(row) == 1}
            ids = {" " if token in alone else token: n for token, n in ids.items() if not re.fullmatch(r"#\d+", token)}
        if sorted(ids.values()) != list(range(len(ids))):
            raise ValueError("its ids are not 0, 1, 2 and so on, each once")
    except (ValueError, TypeError, AttributeError, KeyError, IndexError, RecursionError) as error:
        raise StressAsrError(f"{path} is no list of tokens ({error}); give tokens.txt or vocab.json") from error
    return sorted(ids, key=ids.__getitem__)


def _ids_in_json(fields: Any) -> dict[str, int]:
    if not isinstance(fields.get("model"), dict):
        return dict(fields)
    vocabulary = fields["model"]["vocab"]
    ids = vocabulary if isinstance(vocabulary, dict) else {str(row[0]): n for n, row in enumerate(vocabulary)}
    return {**ids, **{str(token["content"]): token["id"] for token in fields.get("added_tokens") or ()}}


def _sentencepiece(content: bytes, path: Path) -> list[str]:
    import sentencepiece

    try:
        model = sentencepiece.SentencePieceProcessor(model_proto=content)
        return [model.id_to_piece(index) for index in range(model.get_piece_size())]
    except (RuntimeError, OSError, ValueError) as error:
        raise StressAsrError(f"{path} is not a whole SentencePiece model; copy it again") from error
