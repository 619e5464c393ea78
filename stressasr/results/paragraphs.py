"""A transcript to read: sentences in paragraphs, each under its speaker's name."""

from stressasr.results.cue_layout import sentences_of
from stressasr.results.types import Result, Token

_PARAGRAPH_PAUSE = 2.0  # seconds
_PARAGRAPH_TOKENS = 100  # after which the next sentence begins another


def format_txt(result: Result) -> str:
    parts = result.by_speaker().values()
    sentences = sorted((one for part in parts for one in sentences_of(part.prose())), key=lambda one: one[0].start)
    paragraphs: list[list[Token]] = []
    for sentence in sentences:
        if not paragraphs or _is_finished(paragraphs[-1], sentence[0]):
            paragraphs.append([])
        paragraphs[-1] += sentence
    names_speakers = result.names_speakers
    lines = []
    for tokens in paragraphs:
        speaker = tokens[0].words[0].speaker
        label = f"{speaker}: " if names_speakers and speaker is not None else ""
        lines.append(label + " ".join(token.text for token in tokens) + "\n")
    return "\n".join(lines)


def _is_finished(paragraph: list[Token], following: Token) -> bool:
    if following.words[0].speaker != paragraph[0].words[0].speaker:
        return True
    is_long = len(paragraph) >= _PARAGRAPH_TOKENS and not paragraph[-1].text[-1:].isalnum()
    return is_long or following.start - paragraph[-1].end >= _PARAGRAPH_PAUSE
