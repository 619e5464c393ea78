"""Which tiers of a TextGrid or an ELAN file hold what was said, and whose words each has."""

import re
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from stressasr.results.textgrid import PAUSES
from stressasr.results.types import Interval, Tier

_WORDS = r"words?|ort-mau"
_SENTENCES = (
    r"sentences?|utterances?|utt|transcripts?|transcriptions?|texts?|tx|txt|ort|ortho\w*|phrases?|speech|default|ipus?"
)
_TURNS = r"turns?|labels?"  # which may hold the words, or only mark where they are
_OTHER = (
    r"phon(?:es?|emes?|emic|etics?|ology)?|syll\w*|stress(?: check)?|mismatch\w*|segments?|tones?|tobi|breaks?|pitch|"
    r"notes?|comments?|remarks?|misc\w*|translations?|trans|ft|gloss\w*|ge|mb|morph\w*|pos|ipa|kan|mau|ref|ids?|"
    r"conditions?|targets?|items?|trials?|vowels?|consonants?|vot|silences?|noises?|events?|gestures?|gaze|topics?|"
    r"codes?|coding|tags?|types?|category|categories|acts?|addressee|emotions?|languages?|context|xds|vcm|lex|mwu"
)
_HAS_OTHER_ROLE = re.compile(rf"(?<![^\W_])(?:{_OTHER})(?![^\W\d_])", re.IGNORECASE)
# As in `Ann - words`, `Ann_words`, `words@Ann` and `words`.
_ROLE_AND_SPEAKER = {
    rank: re.compile(rf"(?:(?P<before>.+?)(?: - |[-_: ]))??(?:{role})(?:(?:@| - )(?P<after>.+))?", re.IGNORECASE)
    for rank, role in ((0, _WORDS), (1, _SENTENCES), (3, _TURNS))
}
_NO_ROLE = 2  # the rank of any other name
_PART_OF_SPEAKER = re.compile(r"(?P<before>.+?)(?: - |[-_])[^\W\d_]{3,}|[^@]+@(?P<after>.+)")
_CODE = re.compile(r"[A-Z]{1,4}|[^\W\d_]{0,4}[\d.]+|\S*[_+*%=]\S*")
_SAME_TIMES = 0.8  # the share of a tier's intervals, from which it only comments on another
_LONGEST_NAME = 200  # characters


@dataclass(frozen=True)
class TierFacts:
    """What ELAN knows of its tiers, each by its name."""

    participants: Mapping[str, str] = field(default_factory=dict)
    parents: Mapping[str, str] = field(default_factory=dict)
    coded: Collection[str] = ()  # those with a controlled vocabulary


def labelled(tier: Tier) -> list[Interval]:
    return [interval for interval in tier.intervals if interval.text.strip() not in ("", *PAUSES)]


def speakers_of(tiers: Sequence[Tier], facts: TierFacts) -> dict[str, str | None]:
    """By the tiers' names. `Ann - nods` is Ann's, if she has another tier."""
    named = {tier.name: _speaker_of(tier.name) for tier in tiers}
    known = set(named.values())
    speakers = {}
    for name, speaker in named.items():
        part = _PART_OF_SPEAKER.fullmatch(name.strip()[:_LONGEST_NAME]) if _rank(name) == _NO_ROLE else None
        if part and (part["before"] or part["after"]) in known:
            speaker = part["before"] or part["after"]
        speakers[name] = facts.participants.get(name) or speaker
    return speakers


def speech_tiers(tiers: Sequence[Tier], speakers: Mapping[str, str | None], facts: TierFacts) -> list[Tier]:
    """Each speaker's tiers of words, or else of sentences, or else those that bear their name."""
    names = {name.casefold() for pair in speakers.items() for name in pair if name}
    candidates = [tier for tier in tiers if not _is_other(tier.name) and tier.name not in facts.coded]
    has_small_letters = any(not one.text.isupper() for tier in candidates for one in labelled(tier))
    worded = [tier for tier in candidates if not _holds_codes(tier, names, has_small_letters)] or candidates
    chosen: list[Tier] = []
    for tier in sorted(worded, key=lambda tier: (_rank(tier.name), tier.name in facts.parents)):
        if not any(_is_covered(tier, other, speakers, facts) for other in chosen):
            chosen.append(tier)
    return chosen


def _is_covered(tier: Tier, other: Tier, speakers: Mapping[str, str | None], facts: TierFacts) -> bool:
    """Whether the other tier, which is read, has its speech already, or it only comments on that."""
    if _rank(tier.name) >= _NO_ROLE and (_descends_from(tier, other, facts) or _has_same_times(tier, other)):
        return True
    if tier.name == other.name:
        return False
    pair = (speakers[tier.name], speakers[other.name])
    if pair[0] != pair[1]:
        return None in pair
    is_equal = _rank(tier.name) == _rank(other.name) and _speaker_of(tier.name) not in (None, "")
    is_subordinate = bool(_PART_OF_SPEAKER.fullmatch(tier.name[:_LONGEST_NAME])) and _rank(tier.name) == _NO_ROLE
    return not is_equal or (is_subordinate and tier.name not in facts.participants) or _lies_within(tier, other)


def _descends_from(tier: Tier, other: Tier, facts: TierFacts) -> bool:
    name: str | None = tier.name
    for _ in facts.parents:  # a damaged file may have a cycle
        name = facts.parents.get(name or "")
        if name is None or name == other.name:
            break
    return name == other.name and tier.name in facts.parents


def _has_same_times(tier: Tier, other: Tier) -> bool:
    """Two speakers do not begin and end together."""
    theirs = {(round(start, 2), round(end, 2)) for start, end, _ in labelled(other)}
    shared = [(round(start, 2), round(end, 2)) in theirs for start, end, _ in labelled(tier)]
    return sum(shared) >= _SAME_TIMES * len(shared)


def _lies_within(tier: Tier, other: Tier) -> bool:
    """One speaker does not say two things at once."""
    theirs = sorted(labelled(other))
    starts = [interval.start for interval in theirs]
    inside = []
    for start, end, _ in labelled(tier):
        middle = (start + end) / 2
        place = bisect_right(starts, middle) - 1
        inside.append(place >= 0 and middle <= theirs[place].end)
    return sum(inside) >= _SAME_TIMES * len(inside)


def _holds_codes(tier: Tier, names: Collection[str], has_small_letters: bool) -> bool:
    """Whether a tier whose name does not say has only such labels as `Q1`, `ADS` or a speaker's name."""
    if _rank(tier.name) < _NO_ROLE:
        return False
    labels = {interval.text.strip() for interval in labelled(tier)}
    codes = {label for label in labels if _CODE.fullmatch(label[:_LONGEST_NAME]) and label not in ("I", "OK")}
    if not has_small_letters:
        codes = {label for label in codes if not label.isalpha()}
    return all(label in codes or label.casefold() in names for label in labels)


def _is_other(name: str) -> bool:
    """Of `Tone - words`, only the last part says what the tier holds."""
    return bool(_HAS_OTHER_ROLE.search(name.rpartition(" - ")[2].partition("@")[0])) and name.lower() != "ort-mau"


def _role_in(name: str) -> tuple[int, re.Match[str] | None]:
    for rank, pattern in _ROLE_AND_SPEAKER.items():
        if found := pattern.fullmatch(name.strip()[:_LONGEST_NAME]):
            return rank, found
    return _NO_ROLE, None


def _rank(name: str) -> int:
    return _role_in(name)[0]


def _speaker_of(name: str) -> str | None:
    found = _role_in(name)[1]
    return (found["before"] or found["after"]) if found else name.strip() or None
