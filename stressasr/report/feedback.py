"""The top of a report, for the pupil: the sentence as written, and what to mend, in plain words."""

from collections.abc import Iterator
from html import escape
from itertools import groupby

from stressasr.lexicon.language import Language
from stressasr.lexicon.letters import syllable_starts
from stressasr.report.controls import button, is_doubtful, words_button
from stressasr.results.types import Result, Word

_MOST_LISTED = 30  # words that were not checked


def feedback(result: Result, language: Language) -> Iterator[str]:
    yield '<div class="transcript">'
    names_speakers = result.names_speakers
    for speaker, tokens in groupby(result.tokens(), lambda token: token.words[0].speaker):
        label = f"<b>{escape(speaker)}:</b> " if names_speakers and speaker else ""
        yield f"<p>{label}{' '.join(words_button(token.text, token.words) for token in tokens)}</p>"
    yield "</div>" if result.words else "No words.</div>"
    yield '<ul class="remarks">'
    yield from (f"<li>{remark}</li>" for remark in _remarks(result, language))
    yield "</ul>"


def respelt(word: Word, stressed: int, language: Language) -> str:
    """In small letters, but for that syllable: reCORD."""
    starts = syllable_starts(word.word, [[phone.phone for phone in one.phones] for one in word.syllables], language)
    first, end = [*starts, len(word.word)][stressed : stressed + 2]
    if first == end:  # as in an abbreviation, which has fewer letters than syllables
        return f"{word.word.lower()} with the stress on syllable {stressed + 1}"
    return word.word[:first].lower() + word.word[first:end].upper() + word.word[end:].lower()


def _listen(start: float, end: float) -> str:
    return button("▶ hear it", start, end, kind="listen")


def _remarks(result: Result, language: Language) -> Iterator[str]:
    doubtful = list(filter(is_doubtful, result.words))
    for word in doubtful:
        said = respelt(word, word.heard or 0, language)
        right = respelt(word, (word.expected or [0])[0], language)
        listen = _listen(word.start, word.end)
        advice = f"you said <b>{escape(said)}</b>; here it is <b>{escape(right)}</b>"
        yield f'{listen} <span class="advice">{advice}</span> <small>({word.wrong:.0%} likely)</small>'
    for found in result.mismatches:
        if found.text:
            yield f"We did not hear: <b>{escape(found.text.lower())}</b>"
        else:
            yield f"{_listen(found.start, found.end)} You said something that is not in the text."
    if not doubtful and any(word.checked for word in result.words):
        yield "We heard no misplaced stress in the words that we checked."
    if unchecked := list(dict.fromkeys(word.word.lower() for word in result.words if word.checked is False)):
        listed = escape(", ".join(unchecked[:_MOST_LISTED])) + (" and others" if len(unchecked) > _MOST_LISTED else "")
        yield (
            f'<span class="unchecked">Not checked: <b>{listed}</b>. '
            "The dictionary does not say which syllable is right here. "
            "To have a word checked, put ^ before its stressed syllable in the text, as in re^cord.</span>"
        )
