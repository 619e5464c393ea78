"""Another toolkit's CTC model (Graves et al. 2006), known by its tokens and its outputs.

A token is a unit of three states: blanks that must come first, the token, and blanks that may follow. The first state
serves only a token that repeats the one before it, which would otherwise merge with it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.ctc_columns import LOWEST, by_token, is_as_listed
from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.acoustic.token_units import TokenInventory, one_syllable
from stressasr.common.arrays import log_softmax
from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds
from stressasr.duration.automata import PARTS, UnitAutomata
from stressasr.features.frames import SAMPLE_RATE
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.units import UnitInventory

Network = Callable[[Samples], Array]  # to [frames, tokens]

NOT_AUDIO = "with --tokens the input is the CTC model's output, not audio; for audio see `--model ctc:NAME`"
_TRAILING_COST = 0.001  # for each blank frame after a token: a pause then goes to silence, and no word changes
_SURELY_BLANK = -1e-3  # a log-probability
_MOST_SPARE_COLUMNS = 128  # a vocabulary may be padded to a round size


class TokenScores(NamedTuple):
    """A model's outputs with one column for each unit's token. A row is log-probabilities, plus any constant."""

    rows: Array  # float32 [frames, columns]
    column_of: Array  # int32 [units]; for silence, that of a pause, or the blank's where only blanks are pauses
    blank: int
    closing: Array  # float32 [0 or 1, columns]: a last space, which a model may leave out


class CtcOutputs:
    """The acoustic model, and the reader of stored outputs."""

    context_frames = 0

    def __init__(self, inventory: TokenInventory, frame_seconds: Seconds, network: Network | None = None) -> None:
        self.token_inventory = inventory
        self.inventory: UnitInventory = inventory
        self.frame_seconds = frame_seconds
        self.log_prior: Array = np.zeros(PARTS * len(inventory), np.float32)
        self._network = network
        groups = [inventory.silent, *inventory.columns.values()]
        self._grouped = np.concatenate(groups)
        self._group_starts = np.cumsum([0, *map(len, groups[:-1])])
        is_plain = len(self._grouped) == len(groups) and len(inventory.pauses) <= 2
        firsts = [inventory.pauses[-1], *np.repeat([columns[0] for columns in groups[1:]], 2)]
        self._own_columns = np.array(firsts, np.int32) if is_plain else None

    @property
    def columns(self) -> range:
        return range(self.token_inventory.listed, self.token_inventory.listed + _MOST_SPARE_COLUMNS + 1)

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        if self._network is None:
            raise InputError(NOT_AUDIO)
        if wanted.prosody:
            raise InputError("another toolkit's model knows no stress; use one of ours")
        return [
            replace(
                self.emissions(self._network(samples), skip_blanks=wanted.search),
                duration=len(samples) / SAMPLE_RATE,
                is_blank=bool(samples.min() == samples.max()),
            )
            for samples in batch
        ]

    def speech_levels(self, rows: Array) -> Array:
        return -self._by_symbol(self._log_probs(rows))[:, 0]

    def emissions(self, rows: Array, *, skip_blanks: bool = True) -> Emissions:
        """From [frames, tokens] of logits, probabilities or their logarithms, to the units' columns."""
        inventory = self.token_inventory
        log_probs = self._log_probs(rows)
        if inventory.has_spaces:  # every word ends in a space, which a model may leave out after the last
            last = np.where(np.isin(np.arange(log_probs.shape[1]), inventory.pauses), 0, LOWEST)
            log_probs = np.vstack([log_probs, last.astype(np.float32)])
        by_symbol = self._by_symbol(log_probs)
        is_blank = np.pad(by_symbol[:, 0] > _SURELY_BLANK, 1)
        kept = np.flatnonzero(~(is_blank[:-2] & is_blank[1:-1] & is_blank[2:] & skip_blanks))
        by_symbol = by_symbol[kept]
        scores = np.repeat(by_symbol[:, :1], PARTS * len(inventory), axis=1)
        scores[:, 1] = np.maximum(by_symbol[:, 0], log_probs[kept[:, None], inventory.pauses].max(1))
        scores[:, PARTS + 1 :: PARTS] = np.repeat(by_symbol[:, 1:], 2, axis=1)
        starts = np.append(kept, len(log_probs))
        return Emissions(len(rows) * self.frame_seconds, scores, scores, shows_edges=False, row_starts=starts)

    def token_scores(self, rows: Array) -> TokenScores:
        """Most models' outputs serve as they are."""
        inventory = self.token_inventory
        if rows.shape[1] != len(inventory.tokens) or rows[0].min() >= 0 or not is_as_listed(rows, inventory):
            rows = self._log_probs(rows)
        column_of = self._own_columns
        blank = inventory.blank
        if column_of is None:
            pauses = rows[:, inventory.pauses[1:]].max(1, keepdims=True, initial=LOWEST)
            rows = np.hstack([self._by_symbol(rows), pauses])
            column_of = np.append(rows.shape[1] - 1, np.repeat(np.arange(1, rows.shape[1] - 1), 2)).astype(np.int32)
            blank = 0
        closing = np.full((int(inventory.has_spaces), rows.shape[1]), LOWEST, np.float32)
        if inventory.has_spaces:
            closing[0, blank] = 0
            closing[0, column_of[inventory.space_unit]] = 0
        return TokenScores(rows if rows.flags.writeable else rows.copy(), column_of, blank, closing)

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        """Words with a symbol that the tokens lack are left out."""
        words = list(words)
        known = lang.lexicon_for(words) if self.inventory.has_phones else None
        chosen = Lexicon(lang.language)
        for word in words:
            # A stored lexicon takes a full stop for the edge of a syllable.
            spelt = [] if "." in word else [(one_syllable(word), 1.0)]
            for syllables, probability in spelt if known is None else known.get(word):
                if self.token_inventory.can_say(syllables):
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

    def _by_symbol(self, log_probs: Array) -> Array:
        """float32 [frames, the blank and then the symbols]."""
        grouped = log_probs[:, self._grouped]
        if len(self._grouped) > len(self._group_starts):
            grouped = np.log(np.add.reduceat(np.exp(grouped, dtype=np.float64), self._group_starts, 1) + 1e-300)
        return np.maximum(grouped, LOWEST).astype(np.float32)

    def _log_probs(self, rows: Array) -> Array:
        """With a column for each of the inventory's tokens."""
        if rows.shape[1] not in self.columns:
            raise InputError(f"the model has {rows.shape[1]} outputs, and its list {self.columns.start} tokens")
        are_probabilities = rows.min() >= 0 and np.allclose(rows.sum(1), 1, atol=0.01)
        log_probs = log_softmax(np.log(rows + 1e-30) if are_probabilities else rows)
        return by_token(log_probs, self.token_inventory)
