"""How a file would be read, for `edgehar inspect`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Event


def explain(path: Path, options: ReadOptions) -> dict[str, Any]:
    """Reads all of it, so that what would be dropped is known too."""
    events: list[Event] = []
    reader = FileReader(path, options, events.append)
    samples = 0
    first = None
    last = 0.0
    for rows in reader:
        samples += len(rows.t)
        last = float(rows.t[-1])
        first = first or [round(value, 4) for value in rows.samples[0].tolist()]
    layout = reader.contents.layout
    scaling = reader.scaling
    start = reader.time_at(0)
    columns = layout.columns

    def named(*places: int | None) -> list[str]:
        names = dict(enumerate(layout.names))
        return [names.get(n) or f"number {n + 1}" for n in places if n is not None and layout.grammar.kinds]

    sensors = (columns.rotation, columns.acceleration) if scaling.swapped else (columns.acceleration, columns.rotation)
    return {
        "format": reader.contents.format,
        "acceleration": named(*sensors[0], *columns.gravity),
        "units": scaling.unit.name,
        "gyroscope": named(*sensors[1]),
        "gyro_units": scaling.gyro_unit and scaling.gyro_unit.name,
        "time": [] if options.rate else named(columns.time),
        "label": named(columns.label),
        "rate": reader.rate,
        "start": start and start.isoformat(timespec="milliseconds"),
        "samples": samples,
        "seconds": round(last + 1 / reader.rate, 3),
        "first_sample": first,
        "assumed": reader.schema.assumed,
        "schema": reader.schema.as_dict(),
        "notes": [event.message for event in events if event.kind != "detected"],
    }
