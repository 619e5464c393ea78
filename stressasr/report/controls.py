"""The buttons that play a stretch of the audio."""

from html import escape

from stressasr.results.types import STRESS, Word

DOUBT = 0.5  # a word is shown as doubtful where `wrong` is above this, and as unsure where its confidence is below


def is_doubtful(word: Word) -> bool:
    """Whether its stress is shown as wrong. An assessment has decided that already."""
    if word.score is not None:
        return word.error == STRESS
    return bool(word.checked) and (word.wrong or 0) > DOUBT


def place(start: float, end: float) -> str:
    return f'style="--start:{start:.3f};--end:{end:.3f}"'


def button(
    text: str, start: float, end: float, style: str = "", kind: str = "", note: str = "", content: str = ""
) -> str:
    """`content` is HTML that stands for the text."""
    title = escape(f"{text}, {start:.2f} to {end:.2f} s{note}")
    times = f'data-start="{start:.3f}" data-end="{end:.3f}"'
    return f'<button class="{kind}" {style} {times} title="{title}">{content or escape(text)}</button>'


def words_button(text: str, words: list[Word], style: str = "", kind: str = "", content: str = "") -> str:
    """One for words that are written as one."""
    confidence = min(word.confidence for word in words)
    wrong = [word.wrong for word in words if word.checked and word.wrong is not None]
    kinds = ["word", kind] if kind else ["word"]
    if any(map(is_doubtful, words)):
        kinds.append("doubtful")
    if confidence < DOUBT and words[0].score is None:
        kinds.append("unsure")
    note = f"; confidence {confidence:.0%}" + (f"; stress misplaced {max(wrong):.0%}" if wrong else "")
    if scores := [word.score for word in words if word.score is not None]:
        note += f"; score {min(scores):.0f}"
    return button(text, words[0].start, words[-1].end, style, " ".join(kinds), note, content)
