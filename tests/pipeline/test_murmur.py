import numpy as np
import pytest

from stressasr.acoustic.protocol import Emissions
from stressasr.pipeline.live.murmur import MurmurFilter
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord
from tests.helpers import samples_of


def is_kept(murmur, start, loudness, lead, least=0.1):
    """Of a word of 0.2 s."""
    scores = np.zeros((20, 6), np.float32)
    scores[:, 4] = lead
    word = SpokenWord("WORD", (), np.array([1]), np.array([0, 20]))
    emissions = Emissions(0.2, scores, scores, loudness=loudness * np.linspace(least, 1, 20))
    return bool(murmur(Hypothesis([word], scores), emissions, start).words)


@pytest.mark.parametrize(
    ("start", "loudness", "lead", "kept"),
    [(3, 0.2, 0.3, False), (3, 0.2, 1.5, True), (3, 0.8, 0.3, True), (0.3, 0.2, 0.3, True), (300, 0.2, 0.3, True)],
    ids=["murmur", "quiet but clear", "unclear but loud", "the end of the speaker's phrase", "long after"],
)
def test_only_what_is_quiet_and_unclear_in_a_pause_is_dropped(start, loudness, lead, kept):
    murmur = MurmurFilter()
    assert is_kept(murmur, 0, 1.0, 0.3)
    assert is_kept(murmur, start, loudness, lead) == kept


def test_a_quiet_phrase_of_even_loudness_is_dropped_though_it_sounds_like_words():
    murmur = MurmurFilter()
    assert is_kept(murmur, 0, 1.0, 0.3)
    assert not is_kept(murmur, 3, 0.2, 1.5, least=0.6)


def test_a_stream_has_no_words_for_a_cafe_between_and_after_its_sentences(recognizer, cases):
    stream = recognizer.stream()
    words = stream.feed(samples_of(cases / "stream-noise/cafe.flac")) + stream.finish()
    starts = [word.start for word in words if word.start > 2]
    assert set(np.searchsorted([2, 5, 11, 13, 19, 21.5], starts)) == {1, 3, 5}
