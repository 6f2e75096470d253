"""ELAN's own .eaf files."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.listing import Listing, Span

MILLISECOND = 1e-3


def _origin(document: ElementTree.Element, recording: Path) -> float:
    """Seconds into the recording at which ELAN's time begins, if the two were synchronized there."""
    for link in document.iter("LINKED_FILE_DESCRIPTOR"):
        if unquote(link.get("LINK_URL", "")).endswith(f"/{recording.name}"):
            return float(link.get("TIME_ORIGIN", 0)) * MILLISECOND
    return 0.0


def read_eaf(path: Path, recording: Path) -> Listing:
    """Its top-level tiers. An annotation with no value takes its tier's name."""
    try:
        document = ElementTree.parse(path).getroot()
        if document.tag != "ANNOTATION_DOCUMENT":
            raise ValueError(f"it begins with {document.tag}")
        origin = _origin(document, recording)
        times = {
            slot.attrib["TIME_SLOT_ID"]: origin + float(slot.attrib["TIME_VALUE"]) * MILLISECOND
            for slot in document.iter("TIME_SLOT")
            if "TIME_VALUE" in slot.attrib
        }
        spans = [
            Span(
                times[annotation.attrib["TIME_SLOT_REF1"]],
                times[annotation.attrib["TIME_SLOT_REF2"]],
                (annotation.findtext("ANNOTATION_VALUE") or "").strip() or tier.attrib["TIER_ID"],
            )
            for tier in document.iter("TIER")
            if "PARENT_REF" not in tier.attrib
            for annotation in tier.iter("ALIGNABLE_ANNOTATION")
        ]
    except (OSError, ElementTree.ParseError, KeyError, ValueError, LookupError) as error:
        raise EdgeharError(f"{path} is not laid out as ELAN's files are ({error}). Save it again.") from error
    return Listing(path, spans)
