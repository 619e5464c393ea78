"""What the pupil should mend, in plain words and with the worst first."""

from collections.abc import Iterator
from dataclasses import asdict
from html import escape
from itertools import groupby
from typing import NamedTuple

from stressasr.lexicon.language import Language
from stressasr.lexicon.letters import example_of, syllable_starts
from stressasr.report.controls import button, is_doubtful
from stressasr.results.types import INSERTED, MISPRONOUNCED, OMITTED, Phone, Result, Word

_SHOWN_FIRST = 3  # remarks; the others are folded away
_MOST_LISTED = 30  # words that were not checked
_AROUND = 0.5  # seconds that are played on either side of a gap
_LONG_PAUSE = 0.6  # seconds
_CUES = {"length": "longer", "loudness": "louder", "pitch": "higher"}
# Remarks are ranked with the scores of mispronounced words.
_RANK_OF_OMISSION = 15.0
_RANK_OF_ADDITION = 35.0
_RANK_OF_STRESS = 40.0
_RANK_OF_PAUSE = 100.0


class Remark(NamedTuple):
    rank: float
    start: float
    end: float
    html: str


def feedback(result: Result, language: Language) -> Iterator[str]:
    if result.scores and not result.scores.completeness and all(word.error == OMITTED for word in result.words):
        has_speech = any(not found.text for found in result.mismatches)
        cause = "What we heard is not this text, or is in another language" if has_speech else "We heard no speech"
        yield f'<p class="remarks">{cause}, so there is nothing to score. Please record it again.</p>'
        return
    remarks = [_item(remark) for remark in sorted(_remarks(result, language))]
    if remarks:
        yield from ("<h3>To work on</h3>", '<ol class="remarks">', *remarks[:_SHOWN_FIRST], "</ol>")
    elif result.words:
        yield '<p class="remarks">We heard nothing to mend.</p>'
    if more := remarks[_SHOWN_FIRST:]:
        yield f'<details><summary>{len(more)} more</summary><ol class="remarks" start="{_SHOWN_FIRST + 1}">'
        yield from (*more, "</ol></details>")
    yield from _scores(result)
    yield from _unchecked(result)


def respelt(word: Word, stressed: int, language: Language) -> str:
    """In small letters, but for that syllable: reCORD."""
    starts = syllable_starts(word.word, [[phone.phone for phone in one.phones] for one in word.syllables], language)
    first, end = [*starts, len(word.word)][stressed : stressed + 2]
    if first == end:  # as in an abbreviation, which has fewer letters than syllables
        return f"{word.word.lower()} with the stress on syllable {stressed + 1}"
    return word.word[:first].lower() + word.word[first:end].upper() + word.word[end:].lower()


def sound_name(phone: str, language: Language) -> str:
    """As HTML: "the *ee* of *sheep*", or the phone's symbol where the pack has no example."""
    if (example := example_of(phone, language)) is None:
        return f"the sound <b>{escape(phone)}</b>"
    return f"the <b>{escape(example.letters)}</b> of <i>{escape(example.word)}</i>"


def _item(remark: Remark) -> str:
    return f"<li>{remark.html} {button('▶ hear it', max(remark.start, 0), remark.end, kind='listen')}</li>"


def _remarks(result: Result, language: Language) -> Iterator[Remark]:
    for error, run in groupby(result.words, lambda word: word.error):
        words = list(run)
        text = f"<b>{escape(' '.join(word.word.lower() for word in words))}</b>"
        if error == OMITTED:
            yield Remark(_RANK_OF_OMISSION, words[0].start - _AROUND, words[-1].end + _AROUND, f"You left out {text}.")
        elif error == INSERTED:
            yield Remark(
                _RANK_OF_ADDITION, words[0].start, words[-1].end, f"You added {text}, which is not in the text."
            )
    for word in result.words:
        if word.error == MISPRONOUNCED:
            yield Remark(word.score or 0, word.start, word.end, _of_sounds(word, language))
        elif is_doubtful(word):
            yield Remark(_RANK_OF_STRESS, word.start, word.end, _of_stress(word, language))
    for found in result.mismatches:
        if found.text and not result.scores:
            yield Remark(
                _RANK_OF_OMISSION, found.start, found.end, f"We did not hear <b>{escape(found.text.lower())}</b>."
            )
        elif not found.text and not found.heard_words:
            yield Remark(_RANK_OF_ADDITION, found.start, found.end, "You said something that is not in the text.")
    for pause in result.rhythm.pauses if result.rhythm else ():
        if not pause.expected and (seconds := pause.end - pause.start) >= _LONG_PAUSE:
            before = next(word for word in result.words if word.end == pause.start)
            html = f"You stopped for {seconds:.1f} seconds after <i>{escape(before.word.lower())}</i>; try to go on."
            yield Remark(_RANK_OF_PAUSE - seconds, pause.start - _AROUND, pause.end + _AROUND, html)


def _of_sounds(word: Word, language: Language) -> str:
    """A word's worst fault."""
    name = f"<i>{escape(word.word.lower())}</i>"
    faulty = [phone for phone in word.phones if phone.said is not None or phone.added]
    if word.said:
        return f"You said <b>{escape(word.said.lower())}</b>, and the text has {name}."
    if word.is_other_word or not faulty:
        return f"We could not make out {name}; try it again, slowly."
    return f"In {name}, {_of_phone(min(faulty, key=lambda phone: phone.score or 0), language)}."


def _of_phone(phone: Phone, language: Language) -> str:
    expected = sound_name(phone.phone, language)
    if phone.said:
        return f"you said {sound_name(phone.said, language)}; it should be {expected}"
    return f"you added a vowel after {expected}" if phone.said is None else f"you left out {expected}"


def _of_stress(word: Word, language: Language) -> str:
    said = escape(respelt(word, word.heard or 0, language))
    right = escape(respelt(word, (word.expected or [0])[0], language))
    cue = f" You made that part {_CUES[word.cue]}." if word.cue else ""
    advice = f'<span class="advice">you said <b>{said}</b>; here it is <b>{right}</b></span>'
    return f"Stress: {advice}.{cue} <small>({word.wrong:.0%} likely)</small>"


def _scores(result: Result) -> Iterator[str]:
    if result.scores:
        cells = (f"<div><dt>{name}</dt><dd>{score:.0f}</dd></div>" for name, score in asdict(result.scores).items())
        yield f'<h3>Scores, out of 100</h3><dl class="scores">{"".join(cells)}</dl>'
    if rhythm := result.rhythm:
        pauses = sum(not pause.expected for pause in rhythm.pauses)
        pitch = f" The voice moves over {rhythm.pitch_range:.0f} semitones." if rhythm.pitch_range else ""
        yield f'<p class="note">{rhythm.rate:.1f} syllables a second. Pauses inside a phrase: {pauses}.{pitch}</p>'


def _unchecked(result: Result) -> Iterator[str]:
    if unchecked := list(dict.fromkeys(word.word.lower() for word in result.words if word.checked is False)):
        listed = escape(", ".join(unchecked[:_MOST_LISTED])) + (" and others" if len(unchecked) > _MOST_LISTED else "")
        yield (
            f'<p class="note unchecked">Stress not checked: <b>{listed}</b>. '
            "The dictionary does not say which syllable is right here. "
            "To have a word checked, put ^ before its stressed syllable in the text, as in re^cord.</p>"
        )
