"""The text at the top of a page, with each sound's letters marked by its score, in a line as well as a colour."""

from collections.abc import Iterator
from html import escape
from itertools import groupby

from stressasr.lexicon.language import Language
from stressasr.lexicon.letters import sound_starts
from stressasr.report.controls import words_button
from stressasr.results.types import INSERTED, MISPRONOUNCED, OMITTED, Phone, Result, Token, Word

_GOOD = 70  # a score
_GRADES = ("good", "fair", "poor")
_LEGEND = (
    '<p class="key"><span class="good">good</span> <span class="fair">nearly</span> <span class="poor">to mend</span> '
    '<span class="doubtful">wrong stress</span> <span class="omitted">left out</span> '
    '<span class="inserted">added</span></p>'
)


def sentence(result: Result, language: Language) -> Iterator[str]:
    yield '<div class="transcript">'
    names_speakers = result.names_speakers
    for speaker, tokens in groupby(result.tokens(), lambda token: token.words[0].speaker):
        label = f"<b>{escape(speaker)}:</b> " if names_speakers and speaker else ""
        yield f"<p>{label}{' '.join(_token(token, language) for token in tokens)}</p>"
    yield "</div>" if result.words else "No words.</div>"
    if result.scores:
        yield _LEGEND


def _token(token: Token, language: Language) -> str:
    errors = {word.error for word in token.words}
    if errors == {OMITTED}:
        return f'<del class="omitted" title="left out">{escape(token.text)}</del>'
    if errors == {INSERTED}:
        return words_button(token.text.lower(), token.words, kind="inserted")
    return words_button(token.text, token.words, content=_marked(token, language))


def _marked(token: Token, language: Language) -> str:
    """A token that is not spelt as it is said, such as a number, is marked as a whole."""
    word = token.words[0]
    if word.score is None:
        return escape(token.text)
    first = token.text.lower().find(word.word.lower())
    has_letters = len(token.text) == len(token.text.lower()) and len(token.words) == 1 and first >= 0
    if not has_letters or not word.phones or (word.error == MISPRONOUNCED and not any(map(_is_faulty, word.phones))):
        return _span(token.text, max(map(_grade_of_word, token.words), key=_GRADES.index))
    starts = sound_starts(word.word, [phone.phone for phone in word.phones], language)
    grades = ["good"] * len(word.word)
    for phone, start, end in zip(word.phones, starts, [*starts[1:], len(word.word)], strict=True):
        start = min(start, len(word.word) - 1)  # a phone with no letter of its own shares its neighbour's
        for letter in range(start, max(end, start + 1)):
            grades[letter] = max(grades[letter], _grade(phone), key=_GRADES.index)
    letters = zip(token.text[first:], grades, strict=False)
    spans = (_span("".join(letter for letter, _ in run), grade) for grade, run in groupby(letters, lambda one: one[1]))
    return escape(token.text[:first]) + "".join(spans) + escape(token.text[first + len(word.word) :])


def _is_faulty(phone: Phone) -> bool:
    return phone.said is not None or phone.added is not None


def _grade(phone: Phone) -> str:
    return "poor" if _is_faulty(phone) else "good" if (phone.score or 0) >= _GOOD else "fair"


def _grade_of_word(word: Word) -> str:
    return "poor" if word.error in (MISPRONOUNCED, OMITTED) else "good" if (word.score or 0) >= _GOOD else "fair"


def _span(text: str, grade: str) -> str:
    return f'<span class="{grade}">{escape(text)}</span>'
