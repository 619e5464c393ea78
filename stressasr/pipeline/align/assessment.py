"""What makes an alignment an assessment: the words that were left out or added, and the scores of the whole."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from stressasr.common.progress import warn
from stressasr.corpus.utterance import Seconds
from stressasr.lexicon.lang import Lang
from stressasr.pipeline.align.script import WrittenSlot
from stressasr.results.types import INSERTED, OMITTED, Mismatch, Pause, Phone, Result, Rhythm, Scores, Syllable, Word

_PAUSE: Seconds = 0.25
_PUNCTUATION = re.compile(r"[.,;:?!…—–-]\W*$")
_PITCH_PERCENTILES = (5, 95)  # of the syllables, which leave out the tracker's slips


def omitted_words(slot: WrittenSlot, time: Seconds, speaker: str | None, lang: Lang) -> Iterator[Word]:
    """With their expected phones, and no length."""
    for place, text in enumerate(slot.readings[0]):
        variants = lang.variants(text)
        syllables = [
            Syllable(time, time, shape.stress, [Phone(phone, time, time, score=0.0, said="") for phone in shape.phones])
            for shape in (variants[0].syllables if variants else ())
        ]
        word = Word(text, time, time, 0.0, syllables, speaker=speaker, score=0.0, error=OMITTED)
        word.written = slot.written
        word.shown = slot.shown
        word.span = slot.span
        word.is_joined = slot.is_joined or place > 0
        yield word


def inserted_words(mismatch: Mismatch) -> list[Word]:
    """Those of speech that the text lacks."""
    for word in mismatch.heard_words:
        word.speaker = mismatch.speaker
        word.score = 0.0
        word.error = INSERTED
        for phone in word.phones:
            phone.score = 0.0
    return mismatch.heard_words


def conclude(result: Result) -> None:
    """Give it `scores` and `rhythm` from its words. A reading that has none of the text gets 0, and a warning."""
    expected = [word for word in result.words if word.error != INSERTED]
    attempted = [word for word in expected if word.error != OMITTED]
    result.rhythm = _rhythm([word for word in result.words if word.error != OMITTED])
    completeness = sum(not word.is_other_word for word in attempted) / max(len(expected), 1)
    if not attempted:
        result.scores = Scores(0.0, 0.0, 0.0, 0.0, 0.0)
        has_speech = any(not found.text for found in result.mismatches)
        cause = "what is said is not this text, or is in another language" if has_speech else "no speech was heard"
        warn(f"{result.id}: {cause}, so there is nothing to score")
        return
    weights = [len(word.phones) for word in attempted]
    accuracy, fluency, prosody, total = np.average([word.sentence_scores for word in attempted], 0, weights).tolist()
    result.scores = Scores(accuracy, fluency, prosody, 100 * completeness, total * len(attempted) / len(expected))


def _rhythm(words: Sequence[Word]) -> Rhythm | None:
    syllables = [syllable for word in words for syllable in word.syllables]
    if not syllables:
        return None
    pauses = [
        Pause(before.end, after.start, _is_expected(before, after))
        for before, after in zip(words, words[1:], strict=False)
        if after.start - before.end >= _PAUSE
    ]
    seconds = words[-1].end - words[0].start
    pitches = [syllable.pitch for syllable in syllables if syllable.pitch is not None]
    pitch_range = float(np.ptp(np.percentile(pitches, _PITCH_PERCENTILES))) if len(pitches) > 1 else None
    speaking = sum(word.end - word.start for word in words)
    return Rhythm(len(syllables) / seconds, len(syllables) / speaking, pauses, pitch_range)


def _is_expected(before: Word, after: Word) -> bool:
    """Of a pause: whether the text has punctuation there, or another speaker."""
    return bool(_PUNCTUATION.search(before.shown or before.written or "")) or before.speaker != after.speaker
