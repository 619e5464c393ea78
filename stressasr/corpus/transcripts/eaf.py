"""ELAN's files. pympi refuses those of other programs that lack ELAN's header, so the XML is read directly."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from stressasr.common.errors import InputError
from stressasr.corpus.transcripts.segments import Transcript
from stressasr.corpus.transcripts.tier_choice import TierFacts
from stressasr.corpus.transcripts.tiers import from_tiers
from stressasr.corpus.utterance import Seconds
from stressasr.results.eaf import linked_media, parse_document, time_origin
from stressasr.results.types import ElanDocument, Interval, Tier

_DEEPEST = 50  # annotations that refer to each other in a row
_NO_WORDS = re.compile(r"\s*0 ?[.?!]\s*")  # CHAT's mark, which corpora of children use in ELAN too

Times = tuple[Seconds, Seconds]


def read_eaf(text: str, wanted: Collection[str], audio_name: str = "") -> Transcript:
    """Its times are on the clock of the recording with that file name."""
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which ELAN never does; save it from ELAN")
    try:
        root = parse_document(text)
        origin = time_origin(linked_media(root, audio_name))
        times = _times_of_annotations(root, origin)
        tiers = [Tier(tier.attrib["TIER_ID"], list(_intervals(tier, times))) for tier in root.iterfind("TIER")]
    except (ElementTree.ParseError, KeyError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"not a whole ELAN file ({cause}); save it from ELAN") from error
    transcript = from_tiers(tiers, text, wanted, _facts_of(root))
    segments = [segment for segment in transcript.segments if not _NO_WORDS.fullmatch(segment.text)]
    return replace(transcript, segments=segments, elan=ElanDocument(text, origin))


def _facts_of(root: Element) -> TierFacts:
    tiers = {tier.attrib["TIER_ID"]: tier for tier in root.iterfind("TIER")}
    coded_types = {kind.get("LINGUISTIC_TYPE_ID") for kind in root.iterfind("*[@CONTROLLED_VOCABULARY_REF]")}
    return TierFacts(
        participants={name: own for name, tier in tiers.items() if (own := tier.get("PARTICIPANT", "").strip())},
        parents={name: tier.attrib["PARENT_REF"] for name, tier in tiers.items() if "PARENT_REF" in tier.attrib},
        coded={name for name, tier in tiers.items() if tier.get("LINGUISTIC_TYPE_REF") in coded_types},
    )


def _times_of_annotations(root: Element, origin: int) -> dict[str, Times]:
    """A slot with no time lies between its neighbours, and an annotation that refers to another has its times."""
    slots = root.findall("TIME_ORDER/TIME_SLOT")
    earliest = dict(_last_times(slots, origin))
    latest = dict(_last_times(slots[::-1], origin))
    times = {}
    for annotation in root.iter("ALIGNABLE_ANNOTATION"):
        start = earliest[annotation.attrib["TIME_SLOT_REF1"]]
        times[annotation.attrib["ANNOTATION_ID"]] = (start, latest[annotation.attrib["TIME_SLOT_REF2"]])
    parents = {one.attrib["ANNOTATION_ID"]: one.attrib["ANNOTATION_REF"] for one in root.iter("REF_ANNOTATION")}
    for name, parent in parents.items():
        for _ in range(_DEEPEST):
            if parent in times:
                break
            parent = parents[parent]
        times[name] = times[parent]
    return times


def _last_times(slots: list[Element], origin: int) -> Iterator[tuple[str, Seconds]]:
    time = None
    for slot in slots:
        if "TIME_VALUE" in slot.attrib:
            time = (int(slot.attrib["TIME_VALUE"]) + origin) / 1000
        if time is not None:
            yield slot.attrib["TIME_SLOT_ID"], time


def _intervals(tier: Element, times: dict[str, Times]) -> Iterator[Interval]:
    for annotation in tier.iterfind("ANNOTATION/*"):
        yield Interval(*times[annotation.attrib["ANNOTATION_ID"]], annotation.findtext("ANNOTATION_VALUE") or "")
