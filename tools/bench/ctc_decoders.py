"""The decoders of tools/bench/ctc.py behind one face. Each reads the same n-grams and log-probabilities."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from stressasr.common.storage import Array

Decode = Callable[[Array], list[str]]
Setting = dict[str, float]
TOKENS_FILE = "tokens.txt"
WORDS_FILE = "words.txt"
ARPA_FILE = "lm.arpa"
_SPACE = "|"


def grid(**values: Sequence[float]) -> list[Setting]:
    return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").splitlines()


class Ours:
    """Its time includes checking the outputs."""

    weights = grid(unknown_cost=(4, 10), scale=(1, 2, 3, 4, 6))
    wide = {"beam": 16}
    prunings = grid(beam=(6, 7, 8, 9, 10, 12, 16, 24))

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def at(self, scale: float, unknown_cost: float, beam: float) -> Decode:
        from stressasr import Recognizer

        recognizer = Recognizer.load(
            tokens=self._folder / TOKENS_FILE, ctc_scale=scale, unknown_cost=unknown_cost, beam=beam
        )
        recognizer.text_of(np.zeros((1, len(_lines(self._folder / TOKENS_FILE))), np.float32))  # loads the graph
        return lambda rows: recognizer.text_of(rows).split()


class Flashlight:
    """The lexicon decoder, with its trie smeared by the words' own probabilities."""

    weights = grid(lm_weight=(0.25, 0.5, 1, 1.5, 2), word_score=(-2, -1, 0, 1))
    wide = {"beam_size": 50, "beam_size_token": 8, "beam_threshold": 25}
    prunings = grid(beam_size=(2, 3, 5, 10, 50), beam_size_token=(3, 5, 32), beam_threshold=(4, 6, 12))

    def __init__(self, folder: Path) -> None:
        from flashlight.lib.text.decoder import SmearingMode, Trie
        from flashlight.lib.text.decoder.kenlm import KenLM
        from flashlight.lib.text.dictionary import Dictionary

        tokens = {token: index for index, token in enumerate(_lines(folder / TOKENS_FILE))}
        self._words = [word for word in _lines(folder / WORDS_FILE) if set(word) <= tokens.keys()] + ["<unk>"]
        self._space = tokens[_SPACE]
        self._lm = KenLM(str(folder / ARPA_FILE), Dictionary(self._words))
        self._trie = Trie(len(tokens), self._space)
        start = self._lm.start(True)
        for label, word in enumerate(self._words[:-1]):
            self._trie.insert([tokens[letter] for letter in word + _SPACE], label, self._lm.score(start, label)[1])
        self._trie.smear(SmearingMode.MAX)

    def at(self, **setting: float) -> Decode:
        from flashlight.lib.text.decoder import CriterionType, LexiconDecoder, LexiconDecoderOptions

        fixed = {"unk_score": -np.inf, "sil_score": 0, "log_add": False, "criterion_type": CriterionType.CTC}
        options = LexiconDecoderOptions(**setting, **fixed)
        decoder = LexiconDecoder(options, self._trie, self._lm, self._space, 0, len(self._words) - 1, [], False)

        def decode(rows: Array) -> list[str]:
            found = decoder.decode(rows.ctypes.data, *rows.shape)
            return [self._words[label] for label in found[0].words if label >= 0] if found else []

        return decode


class Pyctcdecode:
    weights = grid(alpha=(0.3, 0.5, 0.8), beta=(-1, 0, 1.5), unk_score_offset=(-10,))
    wide = {"beam_width": 20, "beam_prune_logp": -10, "token_min_logp": -5}
    prunings = grid(beam_width=(1, 2, 4, 8, 100), beam_prune_logp=(-10,), token_min_logp=(-2, -3, -5))

    def __init__(self, folder: Path) -> None:
        from pyctcdecode import build_ctcdecoder

        labels = _lines(folder / TOKENS_FILE)
        self._decoder = build_ctcdecoder(labels, str(folder / ARPA_FILE), _lines(folder / WORDS_FILE))

    def at(self, alpha: float, beta: float, unk_score_offset: float, **pruning: float) -> Decode:
        self._decoder.reset_params(alpha=float(alpha), beta=float(beta), unk_score_offset=float(unk_score_offset))
        return lambda rows: self._decoder.decode(rows, **pruning).split()


DECODERS = {"stressasr": Ours, "flashlight": Flashlight, "pyctcdecode": Pyctcdecode}
