"""What a transcript holds beside its words: formatting, the tags of sounds, and remarks that may not have been said."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from stressasr.corpus.transcripts.segments import blanked

_FORMATTING = (
    r"(?i:</?(?:i|b|u|s|em|strong|font|span|p|br|c|v|lang|ruby|rt)(?:[ ./][^<>\n]{0,200})?>)|<[\d:.]{4,14}>"
    r"|\{\\[^{}\n]{0,200}\}|\\[Nn](?![a-z])|&(?:nbsp|lrm|rlm|gt|lt|quot|#34|#160|#x[Aa]0);|>>+"
    r"|[\[(#]\d{1,2}:\d\d(?::\d\d)?(?:[.,-]\d{1,3})?[\])#]"  # a time stamp
    r"|\(\.{1,3}\)|\((?:\d{1,2}:)?\d{0,2}\.\d{0,2} ?s?\)"  # a pause
    r"|(?<!\w)\[\d{1,3}\]|(?<=\w)\[\d{1,3}\](?!\w)"  # a footnote's mark
)
_SOUNDS = (
    r"(?:laugh|chuckl|giggl|cough|sigh|sniff|sneez|breath|inhal|exhal|gasp|groan|sob|cr[iy]|applau|cheer|clear|paus"
    r"|silence|music|noise|inaudible|unintelligible|indistinct|unclear|crosstalk)"
)
# `unsaid` is the part of a word that was cut off, as in `int[roduce]-`.
_MARKUP = re.compile(
    rf"(?P<formatting>{_FORMATTING})"
    r"|(?P<unsaid>(?<=[^\W\d_])\[[^\W\d_]{1,40}\](?=-(?!\w))|(?<=(?<!\w)-)\[[^\W\d_]{1,40}\](?=[^\W\d_]))"
    r"|(?P<sound>(?<!\S)(?:&=[\w:]{1,60}|xxx|yyy)(?![^\s.,?!])|<[^\s<>]{1,60}>|\(\(\s*\)\)|[♪♫]+"
    rf"|\({{1,2}}(?:\w+ )?(?i:{_SOUNDS})[\w :]{{0,20}}\){{1,2}}|\*(?i:{_SOUNDS})[\w ]{{0,20}}\*)"
    r"|(?P<bracketed>\[[^\[\]]{0,300}\]|\{[^{}]{0,300}\})(?![^\W\d_]|-)"
    r"|(?P<doubtful>(?<!\w)\([^()]{1,300}\)(?!\w)|\A\s*[^\W\d_][\w.'’ -]{0,40}:(?=\s))"
)
_SENTENCE = re.compile(r"[\[{](?:[^\W\d_][^\s\d]* ){2}")  # conversation analysts bracket speech that overlaps
_STYLE = r"(?i:</?(?:i|b|u|em|strong|font)(?: [^<>\n]{0,200})?>)"
_STYLED_IN_PART = re.compile(rf"(?<![\w'’])[\w'’]{{1,40}}(?:(?:{_STYLE}){{1,3}}[\w'’]{{1,40}}){{1,5}}")
_CAPTION = re.compile(r"\[.*|\([^a-z]*", re.DOTALL)
_PUNCTUATION = re.compile(r"[.,;:!?]*")
_LONGEST_WORD = 100  # characters

Span = tuple[int, int]


@dataclass
class Marked:
    text: str  # as long as the given one, with spaces for all that is surely not said
    sounds: list[int] = field(default_factory=list)  # where a tag stands for a sound
    doubtful: list[Span] = field(default_factory=list)  # words that may be a remark or a label


def read_markup(text: str, is_word: Callable[[str], bool] = lambda _: False, *, in_subtitles: bool = False) -> Marked:
    """A tag that the lexicon pronounces is a word. In subtitles, all that is in square brackets is a caption."""
    if "<" in text:
        text = _STYLED_IN_PART.sub(_with_tags_last, text)
    marked = Marked(text)
    pieces = []
    copied = 0
    for found in _MARKUP.finditer(text):
        if is_word(found[0]) or is_word(_token_around(found)) or found.start() < copied:
            continue
        may_be_said = found["doubtful"] or (found["bracketed"] and _SENTENCE.match(found[0]))
        if may_be_said and not (in_subtitles and _CAPTION.fullmatch(found[0])):
            marked.doubtful.append(found.span())
            marked.sounds.append(found.start())
            continue
        end = found.end()
        if not (found["formatting"] or found["unsaid"]):
            marked.sounds.append(found.start())
            end += len(_PUNCTUATION.findall(text[end : end + 3])[0])
        pieces += [text[copied : found.start()], blanked(text[found.start() : end])]
        copied = end
    marked.text = "".join([*pieces, text[copied:]])
    return marked


def _with_tags_last(word: re.Match[str]) -> str:
    """`un<i>believ</i>able` is one word."""
    return re.sub(_STYLE, "", word[0]) + "".join(re.findall(_STYLE, word[0]))


def _token_around(found: re.Match[str]) -> str:
    before = found.string[max(found.start() - _LONGEST_WORD, 0) : found.start()]
    after = found.string[found.end() : found.end() + _LONGEST_WORD]
    return re.split(r"\s", before)[-1] + found[0] + re.split(r"\s", after)[0]
