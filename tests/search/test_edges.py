import itertools

import numpy as np
import pytest

from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.edges import REACH, EdgeSettler, _median_edges
from stressasr.search.reading import SpokenWord


def segment_score(scores, unit, start, end, given):
    own = scores[:, PARTS * unit : PARTS * (unit + 1)]
    if end < start:
        return -np.inf
    if unit == SILENCE:
        return sum(max(*own[at], scores[at, -1] if at in given else -np.inf) for at in range(start, end))
    cuts = itertools.combinations(range(start + 1, end), 2)
    return max((own[start:a, 0].sum() + own[a:b, 1].sum() + own[b:end, 2].sum() for a, b in cuts), default=-np.inf)


@pytest.mark.parametrize("seed", range(4))
def test_the_medians_are_those_of_every_path_written_out(seed):
    random = np.random.default_rng(seed)
    scores = random.normal(0, 2, (22, 4 * PARTS)).astype("f4")
    units, edges = np.array([SILENCE, 1, 2, SILENCE]), np.array([0, 4, 11, 17, 22])
    durations = random.normal(0, 1, (4, 4 * REACH + 1))
    places = [[0], *(range(max(edge - REACH, 0), min(edge + REACH, 22) + 1) for edge in edges[1:-1]), [22]]
    weights = [
        {
            (start, end): 0.3 * segment_score(scores, unit, start, end, range(*edges[n : n + 2]))
            + durations[n, end - start - edges[n + 1] + edges[n] + 2 * REACH]
            for start, end in itertools.product(*places[n : n + 2])
        }
        for n, unit in enumerate(units)
    ]
    posteriors = np.zeros((5, 23))
    for path in itertools.product(*places):
        posteriors[range(5), path] += np.exp(sum(own[path[n : n + 2]] for n, own in enumerate(weights)))
    medians = (posteriors.cumsum(1) < posteriors.sum(1, keepdims=True) / 2).sum(1)
    assert _median_edges(scores, units, edges, 0.3, durations).tolist() == medians.tolist()


@pytest.mark.parametrize("frames", [24, 48])
def test_where_the_audio_cannot_say_a_word_is_shared_out_as_predicted(frames, recognizer):
    """Only the word's own edges can be heard."""
    inventory, predictor = recognizer.model.inventory, recognizer.model.folder.predictor()
    syllables = recognizer.lang.variants("BEE")[0].syllables
    word = SpokenWord("BEE", syllables, np.array(inventory.of(syllables)), 20 + np.array([0, frames // 3, frames]))
    scores = np.full((frames + 40, PARTS * (len(inventory) + 1)), -20, "f4")
    scores[word.frames, PARTS:-PARTS] = scores[:20, :PARTS] = scores[-20:, :PARTS] = 0
    (settled,) = EdgeSettler(lambda same: same, predictor, 0.2, 1.0)([word], scores)
    consonant, vowel = predictor.predict(predictor.factors.of_sentence([("BEE", syllables)], []))[:, 0]
    assert settled.frames == word.frames
    assert consonant < 0.7 * vowel
    assert settled.edges[1] - 20 == pytest.approx(frames * consonant / (consonant + vowel), abs=3)
