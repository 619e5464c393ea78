"""A checkpoint's tokens: its word pieces, and the special ones that tell it what to do."""

import re
from collections.abc import Mapping

import numpy as np

from stressasr.common.errors import InputError
from stressasr.text.languages import LANGUAGE_NAMES
from stressasr.text.vocabulary import Vocabulary, bytes_of_gpt2

END = "<|endoftext|>"
START = "<|startoftranscript|>"
TRANSCRIBE = "<|transcribe|>"
PREVIOUS = "<|startofprev|>"
NO_SPEECH = "<|nospeech|>"
NO_TIME_STAMPS = "<|notimestamps|>"
_SPECIAL = re.compile(r"<\|.*\|>")
_TIME_STAMP = re.compile(r"<\|[\d.]+\|>")
_FIRST_LANGUAGES = 99


def first_special_tokens(end: int) -> dict[str, int]:
    """Those of the checkpoints before large-v3, which follow their end token."""
    languages = [f"<|{code}|>" for code in LANGUAGE_NAMES][:_FIRST_LANGUAGES]
    names = [END, START, *languages, "<|translate|>", TRANSCRIBE, "<|startoflm|>", PREVIOUS, NO_SPEECH, NO_TIME_STAMPS]
    return {name: token for token, name in enumerate(names, end)}


class Tokens:
    """They are numbered anew: the word pieces, the end, and then the other special ones. Time stamps are left out.

    Args:
        pieces: the checkpoint's number for each entry of its vocab.json.
        added: the same for its special tokens, and for any that fine-tuning added.
    """

    def __init__(self, pieces: Mapping[str, int], added: Mapping[str, int]) -> None:
        named = {name.replace("nocaptions", "nospeech"): row for name, row in {**pieces, **added}.items()}
        if lacking := {END, START, NO_TIME_STAMPS} - named.keys():
            raise InputError(f"its tokenizer has no {min(lacking)}")
        names = sorted(named, key=named.__getitem__)
        words = [name for name in names if not _SPECIAL.fullmatch(name)]
        special = [name for name in names if _SPECIAL.fullmatch(name) and not _TIME_STAMP.fullmatch(name)]
        special.sort(key=lambda name: name != END)
        encoded = [bytes_of_gpt2(name) if name in pieces else name.encode() for name in words]
        self.vocabulary = Vocabulary([*encoded, END.encode()])
        self.rows = np.array([named[name] for name in words + special])  # of the checkpoint's embeddings
        self.special = {name: token for token, name in enumerate(special, len(words))}
        self.languages = {code: self.special[f"<|{code}|>"] for code in LANGUAGE_NAMES if f"<|{code}|>" in self.special}
