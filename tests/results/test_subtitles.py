import numpy as np
import pytest

from stressasr import Result, Word
from stressasr.results.subtitles import cues_of, format_srt


@pytest.mark.parametrize("seed", range(5))
def test_cues_are_short_and_hold_every_word_once(seed):
    random = np.random.default_rng(seed)
    starts = np.cumsum(0.3 + random.exponential(0.15, 300) + 2 * (random.random(300) < 0.02))
    texts = ["x" * random.integers(1, 12) + random.choice(["", ",", "."], p=[0.85, 0.1, 0.05]) for _ in starts]
    words = [Word("X", start, start + 0.3, 1, [], written=text) for start, text in zip(starts, texts, strict=True)]
    cues = cues_of(Result("a", starts[-1] + 1, words))
    assert " ".join(line for cue in cues for line in cue.lines).split() == texts
    assert max(len(cue.lines) for cue in cues) == 2
    assert max(len(line) for cue in cues for line in cue.lines) <= 42
    assert max(cue.end - cue.start for cue in cues) <= 7
    assert all(before.end <= after.start for before, after in zip(cues, cues[1:], strict=False))
    assert len(cues) < 60


def test_a_token_shows_once_and_a_repeated_word_twice():
    said = [
        ("MR", "Mr.", False),
        ("TWENTY", "2020", False),
        ("TWENTY", "2020", True),
        ("NO", "no", False),
        ("NO", "no", False),
    ]
    words = [Word(w, 3600 + n, 3601 + n, 1, [], written=t, is_joined=j) for n, (w, t, j) in enumerate(said)]
    assert format_srt(Result("a", 3700, words)) == "1\n01:00:00,000 --> 01:00:05,000\nMr. 2020 no no\n\n"
