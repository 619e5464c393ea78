"""Another toolkit's CTC model (Graves et al. 2006), known by its tokens and its stored scores.

A token is a unit of three states: blanks that must come first, the token, and blanks that may follow. The first state
serves only a token that repeats the one before it, which would otherwise merge with it.
"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.common.arrays import log_softmax
from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.common.text import numbered_lines
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds
from stressasr.duration.automata import PARTS, UnitAutomata
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import UNSTRESSED, Pronunciation, SyllableShape, phones_of
from stressasr.lexicon.units import UnitInventory, UnitOptions

NOT_AUDIO = "with --tokens the input is the CTC model's output as .npy, not audio"
_BLANKS = ("<BLK>", "<BLANK>", "<PAD>", "[PAD]", "<CTC_BLANK>", "<EPS>", "<EPSILON>", "_", "-")  # by preference
_SPACES = ("|", "<SPACE>", "<SP>", " ", "▁")
_PAUSES = ("SIL", "<SIL>", "SP")
_TRAILING_COST = 0.01  # for each blank frame after a token, so that a pause goes to silence
_LOWEST = -1e3


def parse_tokens(text: str, path: object) -> list[str]:
    """From Hugging Face's vocab.json, or from lines of `token` or `token id`."""
    try:
        if text.lstrip().startswith("{") or str(path).lower().endswith(".json"):
            ids = json.loads(text)
        else:
            rows = [line.split() for _, line in numbered_lines(text)]
            numbered = all(row[-1].isdecimal() for row in rows)
            ids = {row[0]: int(row[-1]) if numbered else index for index, row in enumerate(rows)}
            # The token of a line that has an id alone was a space. Kaldi's disambiguation marks have no column.
            ids = {" " if token == str(n) else token: n for token, n in ids.items() if not re.fullmatch(r"#\d+", token)}
        if sorted(ids.values()) != list(range(len(ids))):
            raise ValueError("its ids are not 0, 1, 2 and so on, each once")
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise StressAsrError(f"{path} is no list of tokens ({error}); give tokens.txt or vocab.json") from error
    return sorted(ids, key=ids.__getitem__)


class TokenInventory(UnitInventory):
    """Unit 0 is silence, and each symbol has two: for itself, and for its repetition. Stress marks are merged."""

    def __init__(self, tokens: list[str], language: Language, source: Path) -> None:
        self.language = language
        self.options = UnitOptions()
        upper = [token.upper() for token in tokens]
        blank = next((upper.index(name) for name in _BLANKS if name in upper), None)
        if blank is None:
            raise StressAsrError(f"{source} has no blank; name it <blk>")
        if any(len(token) > 1 and token[0] == "▁" for token in tokens):
            raise StressAsrError(f"{source} holds word pieces, and only letters and phones can be decoded")
        phones = [_phone_of(token, language) for token in tokens]
        self.has_phones = len(language.phones & set(phones)) >= 0.9 * len(language.phones)
        symbols = phones if self.has_phones else [language.fold(token) for token in tokens]
        self.columns: dict[str, list[int]] = {}
        for column, (symbol, name) in enumerate(zip(symbols, upper, strict=True)):
            if column != blank:
                self.columns.setdefault(_SPACES[0] if name in _SPACES else symbol, []).append(column)
        self.blank = blank
        self.pauses = [blank, *(column for column, name in enumerate(upper) if name in _SPACES + _PAUSES)]
        self.has_spaces = _SPACES[0] in self.columns
        self._first_unit = {symbol: 1 + 2 * index for index, symbol in enumerate(self.columns)}

    def __len__(self) -> int:
        return 1 + 2 * len(self.columns)

    @property
    def names(self) -> list[str]:
        return ["SIL", *(f"{symbol}{mark}" for symbol in self.columns for mark in ("", "_again"))]

    def of(self, pronunciation: Pronunciation) -> tuple[int, ...]:
        symbols = [phone for syllable in pronunciation for phone in syllable.phones] + [_SPACES[0]] * self.has_spaces
        return tuple(self._first_unit[s] + (s == before) for s, before in zip(symbols, ["", *symbols], strict=False))


def _phone_of(token: str, language: Language) -> str:
    forms = (form for bare in (token, token.rstrip("012")) for form in (bare, bare.upper(), language.aliases.get(bare)))
    return next((form for form in forms if form in language.phones), token)


class CtcOutputs:
    """The acoustic model and the reader of stored scores, for a network that runs elsewhere."""

    context_frames = 0

    def __init__(self, tokens: list[str], source: Path, language: Language, frame_seconds: Seconds) -> None:
        self.tokens = tokens
        self.columns = len(tokens)
        self.token_inventory = TokenInventory(tokens, language, source)
        self.inventory: UnitInventory = self.token_inventory
        self.frame_seconds = frame_seconds
        self.log_prior: Array = np.zeros(PARTS * len(self.inventory), np.float32)

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        raise StressAsrError(NOT_AUDIO)

    def speech_levels(self, rows: Array) -> Array:
        return rows.max(1) - rows[:, self.token_inventory.blank]

    def emissions(self, rows: Array) -> Emissions:
        """From [frames, tokens] of logits, probabilities or their logarithms, to the units' columns."""
        inventory = self.token_inventory
        are_probabilities = rows.min() >= 0 and np.allclose(rows.sum(1), 1, atol=0.01)
        log_probs = log_softmax(np.log(rows + 1e-30) if are_probabilities else rows)
        if inventory.has_spaces:  # every word ends in a space, which a model may leave out after the last
            last = np.where(np.isin(np.arange(self.columns), inventory.pauses), 0, _LOWEST)
            log_probs = np.vstack([log_probs, last])
        scores = np.repeat(log_probs[:, [inventory.blank]], PARTS * len(inventory), axis=1)
        scores[:, 1] = log_probs[:, inventory.pauses].max(1)
        symbols = [np.logaddexp.reduce(log_probs[:, columns], axis=1) for columns in inventory.columns.values()]
        scores[:, PARTS + 1 :: PARTS] = np.repeat(np.stack(symbols, 1), 2, axis=1)
        scores = np.maximum(scores, _LOWEST).astype(np.float32)
        return Emissions(len(rows) * self.frame_seconds, scores, scores, shows_edges=False)

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        """Words with a symbol that the tokens lack are left out."""
        words = list(words)
        known = lang.lexicon_for(words) if self.inventory.has_phones else _spelt_out(words, lang.language)
        chosen = Lexicon(lang.language)
        for word in words:
            for syllables, probability in known.get(word):
                if all(phone in self.token_inventory.columns for phone in phones_of(syllables)):
                    chosen.add(word, syllables, probability)
        return chosen

    def automata(self) -> UnitAutomata:
        units = len(self.inventory)
        entry = np.full((units, PARTS), -np.inf, np.float32)
        entry[0, 1] = 0  # silence
        entry[1::2, 1] = 0  # a token
        entry[2::2, 0] = 0  # its repetition, after a blank
        exit = np.full_like(entry, -np.inf)
        exit[:, 1:] = 0
        transitions = np.where(np.eye(PARTS) + np.eye(PARTS, k=1), 0, -np.inf) - [0, 0, _TRAILING_COST]
        return UnitAutomata(np.arange(PARTS), entry, np.tile(transitions.astype(np.float32), (units, 1, 1)), exit)


def _spelt_out(words: Iterable[str], language: Language) -> Lexicon:
    lexicon = Lexicon(language)
    for word in words:
        if "." not in word:  # which a stored lexicon takes for the edge of a syllable
            lexicon.add(word, (SyllableShape(tuple(word), "", (), UNSTRESSED),))
    return lexicon
