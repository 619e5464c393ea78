"""A transcript from the tiers of a TextGrid or an ELAN file."""

from collections.abc import Collection, Sequence
from html import escape

from stressasr.common.errors import InputError
from stressasr.common.progress import listed
from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.corpus.transcripts.tier_choice import TierFacts, labelled, speakers_of, speech_tiers
from stressasr.results.types import Tier

_TIERS_LISTED = 20
_LONGEST_SEARCH = 1 << 22  # characters


def from_tiers(
    tiers: Sequence[Tier], source: str, wanted: Collection[str], facts: TierFacts | None = None
) -> Transcript:
    """`wanted` names the tiers to read; without it they are chosen."""
    facts = facts or TierFacts()
    speakers = speakers_of(tiers, facts)
    spoken = [tier for tier in tiers if not tier.has_points and labelled(tier)]
    chosen = _named(tiers, wanted) if wanted else speech_tiers(spoken, speakers, facts)
    if not chosen:
        names = listed([tier.name for tier in tiers], _TIERS_LISTED)
        raise InputError(f"no interval tier has the words; name one `words`, or give --tier (it has: {names})")
    segments = []
    searched = 0
    for tier in tiers:
        is_chosen = any(tier is one for one in chosen)
        for start, end, text in labelled(tier):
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


def _named(tiers: Sequence[Tier], wanted: Collection[str]) -> list[Tier]:
    """A folder's files may have different speakers, so one of the names is enough."""
    chosen = [tier for tier in tiers if tier.name.strip() in wanted and not tier.has_points]
    if not chosen:
        raise InputError(f"no interval tier is named {' or '.join(wanted)}; it has {_quoted(tiers)}")
    return chosen


def _offset_of(text: str, source: str, first: int) -> int | None:
    """Where the file has this text, in the quotation marks of Praat or the elements of XML."""
    quoted = '"' + text.replace('"', '""') + '"'
    in_xml = escape(text, quote=False)
    forms = (f">{in_xml}<", ">" + in_xml.replace('"', "&quot;").replace("'", "&apos;") + "<")
    for form in forms if source[:100].lstrip().startswith("<") else (quoted,):
        if (found := source.find(form, first, first + len(form) + _LONGEST_SEARCH)) >= 0:
            return found + 1
    return None
