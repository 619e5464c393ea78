"""Which tiers of a TextGrid or an ELAN file hold what was said, and whose words each has."""

import re
from collections.abc import Collection, Iterator, Sequence
from html import escape

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import listed
from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.results.textgrid import PAUSES
from stressasr.results.types import Tier

_WORDS = r"words?|ort-mau"
_SENTENCES = (
    r"sentences?|utterances?|utt|transcripts?|transcriptions?|texts?|tx|txt|ort|ortho\w*|phrases?|speech|default|ipus?"
)
_OTHER = (
    r"phon(?:es?|emes?|emic|etics?|ology)?|syll\w*|stress(?: check)?|mismatch\w*|segments?|tones?|tobi|breaks?|pitch|"
    r"notes?|comments?|remarks?|misc\w*|translations?|trans|ft|gloss\w*|ge|mb|morph\w*|pos|ipa|kan|mau|ref|ids?|"
    r"conditions?|targets?|items?|trials?|vowels?|consonants?|vot|silences?|noises?|events?|gestures?|gaze|topics?"
)
_HAS_OTHER_ROLE = re.compile(rf"(?<![^\W_])(?:{_OTHER})(?![^\W\d_])", re.IGNORECASE)
# As in `Ann - words`, `Ann_words`, `words@Ann` and `words`.
_ROLE_AND_SPEAKER = [
    re.compile(rf"(?:(?P<before>.+?)(?: - |[-_: ]))??(?:{role})(?:(?:@| - )(?P<after>.+))?", re.IGNORECASE)
    for role in (_WORDS, _SENTENCES)
]
_SAME_TIMES = 0.8  # the share of a tier's intervals, from which it only comments on another
_TIERS_LISTED = 20
_LONGEST_SEARCH = 1 << 22  # characters


def from_tiers(
    tiers: Sequence[Tier], source: str, wanted: Collection[str], participants: dict[str, str] | None = None
) -> Transcript:
    """`wanted` names the tiers to read; without it they are chosen. `participants` has the speakers of some."""
    speakers = {tier.name: (participants or {}).get(tier.name) or _speaker_of(tier.name) for tier in tiers}
    spoken = [tier for tier in tiers if not tier.has_points and any(_intervals(tier))]
    chosen = _named(tiers, wanted) if wanted else _chosen(spoken, speakers)
    if not chosen:
        names = listed([tier.name for tier in tiers], _TIERS_LISTED)
        raise StressAsrError(f"no interval tier has the words; name one `words`, or give --tier (it has: {names})")
    segments = []
    searched = 0
    for tier in tiers:
        is_chosen = any(tier is one for one in chosen)
        for start, end, text in _intervals(tier):
            offset = _offset_of(text, source, searched)
            searched = searched if offset is None else offset + len(text)
            if is_chosen:
                segments.append(Segment(text, offset, start, end, speakers[tier.name]))
    segments.sort(key=lambda segment: segment.start or 0)
    notice = "read the tiers " + _quoted(chosen)
    if others := [tier for tier in spoken if not any(tier is one for one in chosen)]:
        notice += f", and not {_quoted(others)}; --tier chooses others"
    return Transcript(segments, source, True, list(tiers), notice if len(tiers) > 1 else "")


def _quoted(tiers: Sequence[Tier]) -> str:
    return listed([f"`{tier.name}`" for tier in tiers], _TIERS_LISTED)


def _intervals(tier: Tier) -> Iterator[tuple[float, float, str]]:
    return (interval for interval in tier.intervals if interval.text.strip() not in ("", *PAUSES))


def _named(tiers: Sequence[Tier], wanted: Collection[str]) -> list[Tier]:
    """A folder's files may have different speakers, so one of the names is enough."""
    chosen = [tier for tier in tiers if tier.name.strip() in wanted and not tier.has_points]
    if not chosen:
        raise StressAsrError(f"no interval tier is named {' or '.join(wanted)}; it has {_quoted(tiers)}")
    return chosen


def _chosen(tiers: Sequence[Tier], speakers: dict[str, str | None]) -> list[Tier]:
    """Each speaker's tier of words, or else of sentences, or else the one that bears their name."""
    chosen: list[Tier] = []
    for tier in sorted((tier for tier in tiers if not _is_other(tier.name)), key=lambda tier: _rank(tier.name)):
        speaker = speakers[tier.name]
        said = {speakers[one.name] for one in chosen if one.name != tier.name}
        is_covered = speaker in said or None in said or (speaker is None and bool(said))
        if not is_covered and not any(_comments_on(tier, one) for one in chosen):
            chosen.append(tier)
    return chosen


def _is_other(name: str) -> bool:
    """Of `Tone - words`, only the last part says what the tier holds."""
    return bool(_HAS_OTHER_ROLE.search(name.rpartition(" - ")[2].partition("@")[0])) and name.lower() != "ort-mau"


def _rank(name: str) -> int:
    ranks = (rank for rank, pattern in enumerate(_ROLE_AND_SPEAKER) if pattern.fullmatch(name.strip()))
    return next(ranks, len(_ROLE_AND_SPEAKER))


def _speaker_of(name: str) -> str | None:
    for pattern in _ROLE_AND_SPEAKER:
        if found := pattern.fullmatch(name.strip()):
            return found["before"] or found["after"]
    return name.strip() or None


def _comments_on(tier: Tier, other: Tier) -> bool:
    """Two speakers do not begin and end together."""
    theirs = {(round(start, 2), round(end, 2)) for start, end, _ in _intervals(other)}
    shared = [(round(start, 2), round(end, 2)) in theirs for start, end, _ in _intervals(tier)]
    return _rank(tier.name) == len(_ROLE_AND_SPEAKER) and sum(shared) >= _SAME_TIMES * len(shared)


def _offset_of(text: str, source: str, first: int) -> int | None:
    """Where the file has this text, in the quotation marks of Praat or the elements of XML."""
    quoted = '"' + text.replace('"', '""') + '"'
    in_xml = escape(text, quote=False)
    forms = (f">{in_xml}<", ">" + in_xml.replace('"', "&quot;").replace("'", "&apos;") + "<")
    for form in forms if source.lstrip()[:1] == "<" else (quoted,):
        if (found := source.find(form, first, first + len(form) + _LONGEST_SEARCH)) >= 0:
            return found + 1
    return None
