"""Another toolkit's CTC model, with the lexicon and the n-grams of one of ours."""

from collections.abc import Iterable
from pathlib import Path

from stressasr.acoustic.ctc import CtcOutputs, parse_tokens
from stressasr.acoustic.scores import ScoreReader
from stressasr.common.files import digest
from stressasr.common.text import read_text
from stressasr.corpus.utterance import Seconds
from stressasr.duration.automata import UnitAutomata
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.folder import Model
from stressasr.model.settings import Settings

_BEAM = 24.0  # at an acoustic scale of 1


class CtcModel(Model):
    """It decodes stored outputs, and no audio."""

    def __init__(self, name: str | Path, device: str, tokens: Path, *, scale: float, frame_seconds: Seconds) -> None:
        super().__init__(name, device)
        self._outputs = CtcOutputs(parse_tokens(read_text(tokens), tokens), tokens, self.lang.language, frame_seconds)
        self.acoustic = self._outputs
        self.inventory = self._outputs.inventory
        self.shipped_name = None
        self.writes_text = False
        beam = _BEAM * max(scale, 1)
        self.settings = Settings(scale, duration="hmm", word_cost=-1, silence_cost=0, beam=beam, k2_beam=beam)

    def prepare(self) -> None:
        """Its network runs elsewhere."""

    @property
    def score_reader(self) -> ScoreReader:
        return self._outputs

    @property
    def fingerprint(self) -> str:
        return digest(super().fingerprint, str(self._outputs.frame_seconds), *self._outputs.tokens)

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        return self._outputs.lexicon_for(lang, words)

    def search_automata(self, name: str | None = None) -> UnitAutomata:
        return self._outputs.automata()
