"""Another toolkit's tokens, in the order of its model's columns."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from stressasr.common.errors import InputError, LimitError, StressAsrError
from stressasr.common.progress import listed
from stressasr.common.text import decode_text, numbered_lines, read_bytes, read_text

MAX_TOKENS = 60_000
TOKENIZER_SETTINGS = "tokenizer_config.json"
TOKEN_FILES = (
    "vocab.json",
    "tokens.txt",
    "tokenizer.json",
    "tokenizer.model",
    "bpe.model",
    "tokenizer.vocab",
    "vocab.txt",
)
_FAIRSEQ_SPECIALS = ("<s>", "<pad>", "</s>", "<unk>")  # which its dictionaries leave out
_THREE_LETTERS = {"en": "eng", "nl": "nld", "fi": "fin"}
_SENTENCEPIECE = re.compile(rb"\n.\n.{1,60}\x15", re.DOTALL)  # its first piece, as a protocol buffer


def read_tokens(path: Path, language: str = "en") -> list[str]:
    """`language` is the pack's name, for a file with a vocabulary for each of several."""
    content = read_bytes(path)
    is_binary = _SENTENCEPIECE.match(content) and b"\0" in content[:100]
    if is_binary:
        tokens = _sentencepiece(content, path)
    else:
        tokens = parse_tokens(decode_text(content, path), path, _target_language(path) or language)
    if len(tokens) > MAX_TOKENS:
        raise LimitError(f"{path} has {len(tokens):,} tokens, over the limit of {MAX_TOKENS:,}")
    return tokens


def parse_tokens(text: str, path: object, language: str = "en") -> list[str]:
    """From Hugging Face's vocab.json or tokenizer.json, lines of `token` or `token id`, or fairseq's `token count`."""
    try:
        if text.lstrip().startswith("{") or str(path).lower().endswith(".json"):
            ids = _ids_in_json(_of_language(json.loads(text), language, path))
        else:
            rows = [line.split() for _, line in numbered_lines(text)]
            numbered = all(row[-1].isdecimal() for row in rows)
            if numbered and _are_counts([int(row[-1]) for row in rows]):
                return [*_FAIRSEQ_SPECIALS, *(row[0] for row in rows)]
            ids = {row[0]: int(row[-1]) if numbered else index for index, row in enumerate(rows)}
            # The token of a line that has an id alone was a space. Kaldi's disambiguation marks have no column.
            alone = {row[0] for row in rows if numbered and len(row) == 1}
            ids = {" " if token in alone else token: n for token, n in ids.items() if not re.fullmatch(r"#\d+", token)}
        if sorted(ids.values()) != list(range(len(ids))):
            raise ValueError("its ids are not 0, 1, 2 and so on, each once")
    except (ValueError, TypeError, AttributeError, KeyError, IndexError, RecursionError) as error:
        raise InputError(f"{path} is no list of tokens ({error}); give tokens.txt or vocab.json") from error
    return sorted(ids, key=ids.__getitem__)


def _are_counts(numbers: list[int]) -> bool:
    return len(numbers) > 1 and numbers == sorted(numbers, reverse=True) and numbers[0] > 10 * len(numbers)


def _target_language(tokens: Path) -> str | None:
    with suppress(StressAsrError, ValueError, AttributeError, RecursionError):
        return str(json.loads(read_text(tokens.with_name(TOKENIZER_SETTINGS))).get("target_lang") or "")
    return None


def _of_language(fields: Any, language: str, path: object) -> Any:
    """A multilingual model's file has a vocabulary for each language."""
    if not fields or "model" in fields or not all(isinstance(one, dict) for one in fields.values()):
        return fields
    for name in (language, _THREE_LETTERS.get(language), *(fields if len(fields) == 1 else ())):
        if name in fields:
            return fields[name]
    raise InputError(
        f"{path} has tokens for each of {listed(list(fields), 10)}, and not for {language}; "
        f'name one as "target_lang" in a {TOKENIZER_SETTINGS} beside it'
    )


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
        raise InputError(f"{path} is not a whole SentencePiece model; copy it again") from error
