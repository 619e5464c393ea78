"""Results as ELAN's annotation format, version 3.0, with the tiers that a TextGrid gets."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from stressasr.results.textgrid import all_tiers
from stressasr.results.types import Result

_HEADER = {
    "AUTHOR": "",
    "DATE": "1970-01-01T00:00:00Z",  # the format needs one, and a rerun should give the same file
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_TYPE = "default-lt"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def format_eaf(result: Result) -> str:
    root = Element("ANNOTATION_DOCUMENT", _HEADER)
    SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    order = SubElement(root, "TIME_ORDER")
    times: list[int] = []  # two for each annotation
    names: set[str] = set()
    for tier in all_tiers(result):
        name = tier.name
        while name in names:  # Praat lets tiers share a name
            name += "+"
        names.add(name)
        element = SubElement(root, "TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=name)
        if tier.speaker is not None:
            element.set("PARTICIPANT", tier.speaker)
        for start, end, text in tier.intervals:
            if text:
                slots = {"TIME_SLOT_REF1": f"ts{len(times) + 1}", "TIME_SLOT_REF2": f"ts{len(times) + 2}"}
                holder = SubElement(element, "ANNOTATION")
                annotation = SubElement(holder, "ALIGNABLE_ANNOTATION", slots, ANNOTATION_ID=f"a{len(times) // 2 + 1}")
                SubElement(annotation, "ANNOTATION_VALUE").text = text
                first = max(round(1000 * start), 0)
                times += [first, max(round(1000 * end), first + 1)]  # ELAN has no points
    for index in sorted(range(len(times)), key=times.__getitem__):
        SubElement(order, "TIME_SLOT", TIME_SLOT_ID=f"ts{index + 1}", TIME_VALUE=str(times[index]))
    SubElement(root, "LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true")
    ElementTree.indent(root)
    xml = _NOT_IN_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'
