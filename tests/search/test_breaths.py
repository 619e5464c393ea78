import numpy as np
import pytest

from stressasr.search.breaths import without_breaths
from stressasr.search.reading import SpokenWord
from tests.helpers import SENTENCE


@pytest.mark.parametrize(
    ("text", "frames", "quiet", "kept"),
    [("THE", 40, 34, 6), ("THE", 40, 40, 3), ("THE", 10, 6, 10), ("SEE", 25, 2, 25), ("OH", 40, 34, 40)],
    ids=["a breath", "no sound at all", "a closure", "a long consonant", "a vowel"],
)
def test_only_a_long_and_quiet_first_consonant_is_shortened(text, frames, quiet, kept, recognizer):
    syllables = recognizer.lang.variants(text)[0].syllables
    units = np.array(recognizer.model.inventory.of(syllables))
    word = SpokenWord(text, syllables, units, np.append(5, 5 + frames + 8 * np.arange(len(units))))
    log_posteriors = np.full((70, 6), -20.0)
    log_posteriors[: 5 + quiet, 1] = -2
    (found,) = without_breaths([word], log_posteriors)
    assert found.edges.tolist() == [5 + frames - kept, *word.edges[1:]]


def test_a_first_word_starts_at_its_sound(recognizer, speech):
    """In the waveform, room tone lasts until 0.22 s and the vowel begins at 0.28."""
    for result in (recognizer.align(speech / "0880.wav", SENTENCE), recognizer.decode(speech / "0880.wav")):
        assert 0.2 <= result.words[0].start <= 0.27
