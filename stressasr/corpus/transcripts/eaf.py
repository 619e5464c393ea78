"""ELAN's files. pympi refuses those of other programs that lack ELAN's header, so the XML is read directly."""

import re
from collections.abc import Collection, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from stressasr.common.errors import StressAsrError
from stressasr.corpus.transcripts.segments import Transcript
from stressasr.corpus.transcripts.tiers import from_tiers
from stressasr.corpus.utterance import Seconds
from stressasr.results.types import Interval, Tier

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")  # the text is decoded already
_DEEPEST = 50  # annotations that refer to each other in a row

Times = tuple[Seconds, Seconds]


def read_eaf(text: str, wanted: Collection[str]) -> Transcript:
    if "<!ENTITY" in text:
        raise StressAsrError("it defines XML entities, which ELAN never does; save it from ELAN")
    try:
        root = ElementTree.fromstring(_DECLARATION.sub("", text))
        times = _times_of_annotations(root)
        elements = root.findall("TIER")
        tiers = [Tier(element.attrib["TIER_ID"], list(_intervals(element, times))) for element in elements]
    except (ElementTree.ParseError, KeyError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise StressAsrError(f"not a whole ELAN file ({cause}); save it from ELAN") from error
    participants = {element.attrib["TIER_ID"]: element.get("PARTICIPANT", "").strip() for element in elements}
    return from_tiers(tiers, text, wanted, participants)


def _times_of_annotations(root: Element) -> dict[str, Times]:
    """A slot with no time lies between its neighbours, and an annotation that refers to another has its times."""
    slots = root.findall("TIME_ORDER/TIME_SLOT")
    earliest = dict(_last_times(slots))
    latest = dict(_last_times(slots[::-1]))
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


def _last_times(slots: list[Element]) -> Iterator[tuple[str, Seconds]]:
    time = None
    for slot in slots:
        if "TIME_VALUE" in slot.attrib:
            time = int(slot.attrib["TIME_VALUE"]) / 1000
        if time is not None:
            yield slot.attrib["TIME_SLOT_ID"], time


def _intervals(tier: Element, times: dict[str, Times]) -> Iterator[Interval]:
    for annotation in tier.iterfind("ANNOTATION/*"):
        yield Interval(*times[annotation.attrib["ANNOTATION_ID"]], annotation.findtext("ANNOTATION_VALUE") or "")
