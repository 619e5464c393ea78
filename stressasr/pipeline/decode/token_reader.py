"""The words alone from a CTC model's stored outputs, with no emissions made of them."""

from stressasr.acoustic.ctc import CtcOutputs
from stressasr.common.storage import Array
from stressasr.graph.graph import Graph
from stressasr.model.settings import Settings
from stressasr.results.types import Word
from stressasr.search.cpu.peaks import PeakSearch


class TokenReader:
    """For tokens that spell words, under n-grams."""

    def __init__(self, reader: CtcOutputs, graph: Graph, settings: Settings, beam: float) -> None:
        self._reader = reader
        self._search = PeakSearch(graph, settings.acoustic_scale, beam, settings.max_active)

    def text(self, rows: Array) -> str:
        peaks = self._search.search(self._reader.token_scores(rows))
        return self._reader.token_inventory.text_of(peaks.units.tolist())

    def words(self, rows: Array) -> list[Word]:
        """Each from its first token's first frame to its last token's."""
        peaks = self._search.search(self._reader.token_scores(rows))
        starts = (peaks.frames.clip(max=len(rows) - 1) * self._reader.frame_seconds).tolist()
        found = self._reader.token_inventory.words_in(peaks.units.tolist())
        last = self._reader.frame_seconds
        return [Word(word, starts[span.start], starts[span.stop - 1] + last, 0.0, []) for word, _, span in found]
