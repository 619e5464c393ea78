"""The buttons that play a stretch of the audio."""

from html import escape

from stressasr.results.types import Word

DOUBT = 0.5  # a word is shown as doubtful where `wrong` is above this, and as unsure where its confidence is below


def is_doubtful(word: Word) -> bool:
    return bool(word.checked) and (word.wrong or 0) > DOUBT


def place(start: float, end: float) -> str:
    return f'style="--start:{start:.3f};--end:{end:.3f}"'


def button(text: str, start: float, end: float, style: str = "", kind: str = "", note: str = "") -> str:
    title = escape(f"{text}, {start:.2f} to {end:.2f} s{note}")
    times = f'data-start="{start:.3f}" data-end="{end:.3f}"'
    return f'<button class="{kind}" {style} {times} title="{title}">{escape(text)}</button>'


def words_button(text: str, words: list[Word], style: str = "") -> str:
    """One for words that are written as one."""
    confidence = min(word.confidence for word in words)
    wrong = [word.wrong for word in words if word.checked and word.wrong is not None]
    kinds = ["word"]
    if any(map(is_doubtful, words)):
        kinds.append("doubtful")
    if confidence < DOUBT:
        kinds.append("unsure")
    note = f"; confidence {confidence:.0%}" + (f"; stress misplaced {max(wrong):.0%}" if wrong else "")
    return button(text, words[0].start, words[-1].end, style, " ".join(kinds), note)
