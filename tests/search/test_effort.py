import numpy as np
import pytest

from stressasr.search.effort import beam_for


def frames(columns):
    """Ten frames, each shared evenly among these columns."""
    posteriors = np.full((10, 30), 1e-9)
    posteriors[:, columns] = 1 / len(columns)
    return np.log(posteriors)


@pytest.mark.parametrize(("columns", "beam"), [([5], 8), ([5, 8], 8 + 4 * (np.log(2) - 0.6) / 0.3), ([5, 8, 11], 12)])
def test_the_beam_follows_the_doubt_about_speech_and_not_about_silence(columns, beam):
    assert beam_for(np.vstack([frames(columns), frames([0, 1, 2])]), 8, 12) == pytest.approx(beam, abs=0.01)


def test_it_is_never_wider_than_asked():
    assert beam_for(frames([5]), 8, 6) == 6
