"""From a whole recording to pieces with one label each, and back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from edgehar.common.intervals import Interval, merged
from edgehar.inputs.recordings.recording import NONE, Annotated, Recording, Stretch
from edgehar.messages import RESERVED_LABELS, UNKNOWN


def _labelled_spans(whole: Annotated) -> list[Interval]:
    """Each stretch of time that has just one label, or none at all."""
    recorded = whole.recorded
    changes = {recorded[0].start, recorded[-1].end, *(time for each in whole.annotations for time in each[:2])}
    spans = [each for each in whole.annotations if not each.seconds]
    waiting = sorted(whole.annotations, reverse=True)
    current: list[Interval] = []
    for start, end in pairwise(sorted(changes)):
        while waiting and waiting[-1].start <= start:
            current.append(waiting.pop())
        current = [each for each in current if each.end > start]
        labels = {each.label for each in current} or {NONE}
        if len(labels) == 1:
            spans.append(Interval(start, end, labels.pop()))
    return sorted(spans)


def _rows(stretch: Stretch, span: Interval, rate: float) -> slice:
    first, last = (min(max(round((time - stretch.start) * rate), 0), len(stretch.samples)) for time in span[:2])
    return slice(first, last)


def _cut(whole: Annotated) -> Iterator[tuple[Stretch, slice, str]]:
    spans = _labelled_spans(whole)
    for stretch, recorded in zip(whole.stretches, whole.recorded, strict=True):
        for span in spans:
            if span.start < recorded.end and span.end >= recorded.start:
                rows = _rows(stretch, span, whole.rate)
                if not span.seconds:  # an instant has its one sample
                    rows = slice(rows.start, rows.start + 1)
                if len(stretch.samples[rows]):
                    yield stretch, rows, span.label


def pieces_of(whole: Annotated) -> list[Recording]:
    """Cut at its gaps, and wherever its label changes. Unknown time is left out."""
    return [
        Recording(
            stretch.samples[rows],
            whole.rate,
            label,
            whole.subject,
            f"{whole.name}#{number}",
            whole=whole,
            start=stretch.start + rows.start / whole.rate,
        )
        for number, (stretch, rows, label) in enumerate(_cut(whole))
        if label != UNKNOWN
    ]


def widened(piece: Recording, window: int) -> Recording:
    """An occurrence that is shorter than a window, with enough signal around it. Every window of that holds it all."""
    whole = piece.whole
    spare = window - len(piece.samples)
    if not whole or not whole.widens or spare <= 0 or piece.label == NONE:
        return piece
    span = Interval(piece.start, piece.start + piece.seconds)
    if any(each.seconds > 2 * span.seconds and each.overlap(span) for each in whole.labelled(piece.label)):
        return piece  # only a scrap of the occurrence, which a gap or another label has cut off
    stretch = next(each for each in reversed(whole.stretches) if each.start <= piece.start)
    length = window + spare // 2
    centred = _rows(stretch, span, whole.rate).start - (length - len(piece.samples)) // 2
    first = max(0, min(centred, len(stretch.samples) - length))
    return replace(piece, samples=stretch.samples[first : first + length], start=stretch.start + first / whole.rate)


def whole_of(piece: Recording) -> Annotated:
    """What it was cut from. A clip is a recording that one annotation fills."""
    if piece.whole:
        return piece.whole
    annotations = () if piece.label == NONE else (Interval(0.0, piece.seconds, piece.label),)
    return Annotated((Stretch(0.0, piece.samples),), piece.rate, annotations, piece.subject, piece.name, widens=False)


def wholes_of(pieces: Iterable[Recording]) -> list[Annotated]:
    return list(dict.fromkeys(map(whole_of, pieces)))


def part_of(whole: Annotated, span: Interval) -> Annotated:
    """It keeps the whole's clock."""
    stretches = []
    for stretch in whole.stretches:
        rows = _rows(stretch, span, whole.rate)
        if rows.stop > rows.start:
            stretches.append(Stretch(stretch.start + rows.start / whole.rate, stretch.samples[rows]))
    annotations = [
        Interval(max(each.start, span.start), min(each.end, span.end), each.label)
        for each in whole.annotations
        if each.overlap(span) or span.start <= each.start < span.end
    ]
    return replace(whole, stretches=tuple(stretches), annotations=tuple(annotations))


def relabelled(whole: Annotated, labels: dict[str, str]) -> Annotated:
    """`labels` has the new label for each old one, `none` included."""
    spans = (span._replace(label=labels.get(span.label, span.label)) for span in _labelled_spans(whole))
    return replace(whole, annotations=tuple(each for each in merged(spans) if each.label != NONE))


def with_rest_unknown(whole: Annotated) -> Annotated:
    """Its time with no annotation is unknown, and not `none`."""
    edges = merged(Interval(each.start, each.end) for each in whole.annotations)
    starts = [whole.recorded[0].start, *(each.end for each in edges)]
    ends = [*(each.start for each in edges), whole.recorded[-1].end]
    rest = [Interval(start, end, UNKNOWN) for start, end in zip(starts, ends, strict=True) if end > start]
    return replace(whole, annotations=tuple(sorted([*whole.annotations, *rest])))


def activities_in(wholes: Iterable[Annotated]) -> list[str]:
    return sorted({each.label for whole in wholes for each in whole.annotations} - {NONE, *RESERVED_LABELS})


def has_time_between(pieces: Iterable[Recording]) -> bool:
    """Whether the data shows whole recordings with time in which none of its activities happens."""
    return any(piece.whole and piece.label == NONE for piece in pieces)
