"""From a recording or a history to its report."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from edgehar.days.history import RUN, History, is_sqlite
from edgehar.days.minutes import Minutes
from edgehar.days.report import Report
from edgehar.errors import EdgeharError
from edgehar.events import stream_events
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.files.source import FileSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.measures import dated_kinds
from edgehar.messages import Event, EventHandler, Repeats, warn
from edgehar.runtime.batch import BatchClassifier
from edgehar.runtime.classifier import measures_from
from edgehar.runtime.core import about_model, load_core
from edgehar.runtime.measuring import Measures

Progress = Callable[[float], bool]
"""Is told the share of a file that has been read, and says whether to go on."""


def from_history(path: Path) -> list[Report]:
    """One for each wearer."""
    reports = []
    with closing(History(path, writing=False)) as history:
        for wearer in history.wearers():
            table, events = history.read(wearer)
            runs = [each.details for each in events if each.kind == RUN]
            measured = sorted({name for run in runs for name in run.get("measures", ())})
            about = {"name": wearer or path.stem, "file": str(path), **(runs[-1] if runs else {}), "measures": measured}
            reports.append(Report(table, events, about | {"runs": len(runs)}))
    if not reports:
        raise EdgeharError(f"{path} holds no minutes yet. Let `edgehar watch --history` run for a minute.")
    return reports


def from_recording(
    path: Path,
    model: object,
    options: ReadOptions,
    measures: Measures | None,
    on_event: EventHandler,
    progress: Progress,
) -> Report:
    core = load_core(str(model), on_event=on_event)
    repeats = Repeats(on_event, stream_events.GAP.name)
    stopped = False

    def hear(event: Event) -> None:
        minutes.add_event(event)
        if event.kind != stream_events.BOUT.name and event.kind not in dated_kinds():
            repeats(event)

    with FileSource(str(path), path, options, on_event) as source, closing(repeats):
        source.connect()
        assert source.reader
        reader: FileReader = source.reader
        minutes = Minutes(source.time_at)
        classifier = BatchClassifier(core, reader.rate, True, hear, measures)
        for block in source.long_blocks():
            if not classifier.epochs:  # a file's clock is known once its first rows are read
                classifier.keep_epochs(minutes.phase, minutes.add_epochs)
            classifier.push_block(block)
            if stopped := not progress(reader.share_read):
                break
        classifier.finish()
    cut_short = "it was stopped before the file's end" if stopped else "the file is cut off" * reader.contents.cut_off
    about = {"name": path.stem, "file": str(path), "device": reader.contents.format, "rate": round(reader.rate, 2)}
    about |= {
        "units": reader.schema.units.value,
        "assumed": reader.schema.assumed,
        "calibration": reader.calibration or "none",
    }
    about |= about_model(core, model, measures) | ({"complete": False, "cut_short": cut_short} if cut_short else {})
    return Report(minutes.table(), minutes.events, about)


def report(
    path: str | os.PathLike[str],
    *,
    model: str | os.PathLike[str] = "everyday",
    wearer: str | None = None,
    on_event: EventHandler = warn,
    **reading: Any,
) -> Report:
    """Days and nights, from a recording or a history. `reading` takes `rate`, `units` and the others of `open_source`.

    `wearer` chooses among several sensors in one history.
    """
    if is_sqlite(path := Path(path)):
        found = {each.about["name"]: each for each in from_history(path)}
        if (name := wearer or (next(iter(found)) if len(found) == 1 else "")) not in found:
            raise EdgeharError(f"{path} holds {', '.join(map(repr, found))}. Choose one with wearer=.")
        return found[name]
    return from_recording(
        path, os.fspath(model), ReadOptions(**reading), measures_from("all", 3), on_event, lambda _: True
    )
