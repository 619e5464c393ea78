"""Results as ELAN's annotation format, with the tiers that a TextGrid gets. An aligned EAF keeps all that it had."""

import mimetypes
import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from stressasr.results.textgrid import all_tiers, own_tiers, without_overlaps
from stressasr.results.types import Interval, Result, Tier

_ATTRIBUTES = {
    "AUTHOR": "",
    "DATE": "1970-01-01T00:00:00Z",  # the format needs one, and a rerun should give the same file
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE")  # as the schema has them; all others follow
_TYPE = "default-lt"
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Media(NamedTuple):
    """The recording that an EAF links to."""

    path: Path
    start: float = 0.0  # seconds into it, from which the result's times count
    folder: Path | None = None  # the EAF's, if it has one


def parse_document(text: str) -> Element:
    return ElementTree.fromstring(_DECLARATION.sub("", text))  # the text is decoded already


def linked_media(root: Element, name: str) -> Element | None:
    """The descriptor of the recording with this file name: by that, by its stem, or else the first that has sound."""

    def likeness(descriptor: Element) -> tuple[bool, bool, bool]:
        own = _file_name(descriptor)
        return own == name, Path(own).stem == Path(name).stem, descriptor.get("MIME_TYPE", "").startswith("audio")

    return max(root.iterfind("HEADER/MEDIA_DESCRIPTOR"), key=likeness, default=None)


def time_origin(descriptor: Element | None) -> int:
    """The milliseconds into the recording at which the document's clock starts."""
    return 0 if descriptor is None else int(descriptor.get("TIME_ORIGIN") or 0)


def format_eaf(result: Result, media: Media | None = None) -> str:
    if result.elan is None:
        root = Element("ANNOTATION_DOCUMENT", _ATTRIBUTES)
        tiers = all_tiers(result)
        origin = 0
    else:
        root = parse_document(result.elan.source)
        tiers = own_tiers(result)
        origin = result.elan.origin
        root.attrib = _ATTRIBUTES | root.attrib
        _rename_tiers(root, {tier.name for tier in tiers})
    header = _child(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if media is not None:
        _link(header, media, origin)
    _add_tiers(root, tiers, origin)
    root[:] = sorted(root, key=lambda child: _ORDER.index(child.tag) if child.tag in _ORDER else len(_ORDER))
    ElementTree.indent(root)
    xml = _NOT_IN_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'


def _child(parent: Element, tag: str, **attributes: str) -> Element:
    found = parent.find(tag)
    return SubElement(parent, tag, attributes) if found is None else found


def _file_name(descriptor: Element) -> str:
    url = descriptor.get("MEDIA_URL") or descriptor.get("RELATIVE_MEDIA_URL", "")
    return re.split(r"[/\\:]", unquote(url))[-1]


def _link(header: Element, media: Media, origin: int) -> None:
    path = Path(os.path.abspath(media.path))
    descriptors = header.findall("MEDIA_DESCRIPTOR")
    descriptor = next((one for one in descriptors if _file_name(one) == path.name), None)
    if descriptor is None:
        kind = mimetypes.MimeTypes().guess_type(f"a{path.suffix}")[0] or "audio/*"
        descriptor = Element("MEDIA_DESCRIPTOR", MIME_TYPE=kind)
        header.insert(len(descriptors), descriptor)
    descriptor.set("MEDIA_URL", path.as_uri())
    if media.folder is not None:
        relative = quote(os.fsencode(os.path.relpath(path, media.folder)))
        descriptor.set("RELATIVE_MEDIA_URL", relative if relative.startswith("../") else f"./{relative}")
    if offset := origin + round(1000 * media.start):
        descriptor.set("TIME_ORIGIN", str(offset))


def _rename_tiers(root: Element, ours: set[str]) -> None:
    taken = ours | {tier.get("TIER_ID", "") for tier in root.iterfind("TIER")}
    renamed = {name: _unused(f"{name} (input)", taken) for name in ours}
    for tier in root.iterfind("TIER"):
        for key in ("TIER_ID", "PARENT_REF"):
            if tier.get(key) in renamed:
                tier.set(key, renamed[tier.attrib[key]])


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "+"
    return name


def _add_tiers(root: Element, tiers: list[Tier], origin: int) -> None:
    """They come before those that it has."""
    slots = _child(root, "TIME_ORDER")
    taken = {element.get(key, "") for element in root.iter() for key in ("TIME_SLOT_ID", "ANNOTATION_ID")}
    slot_ids = _new_ids("ts", taken)
    annotation_ids = _new_ids("a", taken)
    kind = _alignable_type(root)
    names: set[str] = set()
    last_id = None
    for place, tier in enumerate(tiers):
        name = _unused(tier.name, names)  # Praat lets tiers share a name
        names.add(name)
        element = Element("TIER", LINGUISTIC_TYPE_REF=kind, TIER_ID=name)
        root.insert(place, element)
        if tier.speaker is not None:
            element.set("PARTICIPANT", tier.speaker)
        for start, end, text in _in_milliseconds(tier, origin):
            ends = {"TIME_SLOT_REF1": next(slot_ids), "TIME_SLOT_REF2": next(slot_ids)}
            for slot_id, time in zip(ends.values(), (start, end), strict=True):
                SubElement(slots, "TIME_SLOT", TIME_SLOT_ID=slot_id, TIME_VALUE=str(time))
            last_id = next(annotation_ids)
            holder = SubElement(element, "ANNOTATION")
            annotation = SubElement(holder, "ALIGNABLE_ANNOTATION", ends, ANNOTATION_ID=last_id)
            SubElement(annotation, "ANNOTATION_VALUE").text = text
    _sort_slots(slots)
    for counter in root.iterfind("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']") if last_id else ():
        counter.text = str(last_id)[1:]


def _new_ids(prefix: str, taken: set[str]) -> Iterator[str]:
    """From above the highest, since ELAN counts on from there."""
    numbers = (int(name[len(prefix) :]) for name in taken if re.fullmatch(rf"{prefix}[0-9]{{1,18}}", name))
    return (f"{prefix}{number}" for number in count(max(numbers, default=0) + 1))


def _alignable_type(root: Element) -> str:
    types = {kind.get("LINGUISTIC_TYPE_ID", ""): kind for kind in root.iterfind("LINGUISTIC_TYPE")}
    usual = types.get(_TYPE)
    if usual is not None and not (usual.get("CONSTRAINTS") or usual.get("CONTROLLED_VOCABULARY_REF")):
        return _TYPE
    name = _unused(_TYPE, set(types))
    SubElement(root, "LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=name, TIME_ALIGNABLE="true")
    return name


def _in_milliseconds(tier: Tier, origin: int) -> list[Interval]:
    """ELAN has no points, and lets no annotations of a tier overlap."""
    intervals = []
    for start, end, text in tier.intervals:
        if text:
            first = max(round(1000 * start) - origin, 0)
            intervals.append(Interval(first, max(round(1000 * end) - origin, first + 1), text))
    return without_overlaps(intervals, " ")


def _sort_slots(slots: Element) -> None:
    """A slot with no time is known only by its place, so it stays behind the one before it."""
    times = {}
    time = 0
    for slot in slots:
        time = int(slot.get("TIME_VALUE", time)) if slot.tag == "TIME_SLOT" else time
        times[slot] = time
    slots[:] = sorted(slots, key=times.__getitem__)
