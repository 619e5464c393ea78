import numpy as np
import pytest

from stressasr.acoustic.protocol import NOT_COMPUTED, Emissions, Wanted
from tests.helpers import samples_of


@pytest.fixture(scope="module")
def emit(recognizer, speech):
    return lambda **wanted: recognizer.model.acoustic.emit([samples_of(speech / "0880.wav")], Wanted(**wanted))[0]


@pytest.mark.parametrize("seed", range(3))
def test_slices_join_into_the_whole(seed, emit):
    whole = emit(search=True, timing=True, prosody=True)
    cuts = [0, *sorted(np.random.default_rng(seed).integers(whole.frames, size=4)), whole.frames]
    joined = Emissions.joined([whole[first:last] for first, last in zip(cuts, cuts[1:], strict=False)])
    assert joined.duration == pytest.approx(whole.duration)
    for name in ("log_posteriors", "for_search", "prosody", "loudness"):
        assert np.array_equal(getattr(joined, name), getattr(whole, name))


def test_neither_head_is_given_for_the_other(emit):
    both = emit(search=True, timing=True)
    assert not np.allclose(both.log_posteriors, both.for_search, atol=0.1)
    searched = emit(search=True)
    assert np.array_equal(searched.for_search, both.for_search)
    assert np.array_equal(emit(timing=True).log_posteriors, both.log_posteriors)
    for missing in (searched.log_posteriors, searched[5:].log_posteriors, emit(timing=True).for_search):
        with pytest.raises(RuntimeError, match="not computed"):
            np.exp(missing)


def test_a_head_that_one_part_lacks_is_not_in_the_whole(emit):
    assert Emissions.joined([emit(search=True, timing=True), emit(search=True)]).log_posteriors is NOT_COMPUTED
