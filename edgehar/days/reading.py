"""From recordings or a history to a report."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.days.history import RUN, History, is_sqlite
from edgehar.days.recordings import Progress, read_recordings
from edgehar.days.report import Report
from edgehar.days.settings import Analysis, PathLike, Settings, settings_from
from edgehar.days.study.people import find_files, find_people
from edgehar.errors import EdgeharError
from edgehar.messages import EventHandler, warn


def _from_history(
    path: Path, name: str | None, wearer: str | None, analysis: Analysis, on_event: EventHandler
) -> Report:
    with closing(History(path, writing=False)) as history:
        wearers = {each or path.stem: each for each in history.wearers()}
        if not wearers:
            raise EdgeharError(f"{path} holds no minutes yet. Let `edgehar watch --history` run for a minute.")
        wearer = wearer or (next(iter(wearers)) if len(wearers) == 1 else path.stem)
        if wearer not in wearers:
            raise EdgeharError(f"{path} holds {', '.join(map(repr, wearers))}. Choose one with wearer=.")
        table, events = history.read(wearers[wearer])
    runs = [each.details for each in events if each.kind == RUN]
    about = {"name": name or wearer, "file": str(path), **(runs[-1] if runs else {}), "runs": len(runs)}
    about["measures"] = sorted({measure for run in runs for measure in run.get("measures", ())})
    return Report(table, events, about, analysis=analysis.of(name or wearer), on_event=on_event)


def report_of(
    name: str | None,
    paths: Sequence[Path],
    wearer: str | None,
    settings: Settings,
    on_event: EventHandler,
    progress: Progress,
) -> Report:
    """Of one person's files. `wearer` chooses within a history, whose name for them stands in for `name`."""
    if len(paths) == 1 and os.path.isfile(paths[0]) and is_sqlite(paths[0]):
        return _from_history(paths[0], name, wearer, settings.analysis, on_event)
    name = name or wearer or paths[0].stem
    found = read_recordings(paths, settings, on_event, progress)
    about: dict[str, Any] = {
        "name": name,
        "file": str(paths[0]),
        **found.about,
        "complete": "cut_short" not in found.about,
    }
    if len(paths) > 1:
        about["files"] = [str(path) for path in paths]
    times, celsius = np.hstack([np.zeros((2, 0)), *found.temperatures])
    return Report(
        found.table,
        found.events,
        about,
        analysis=settings.analysis.of(name),
        warnings=found.warnings,
        temperature=(times, celsius),
        on_event=on_event,
    )


def report(
    path: PathLike | Iterable[PathLike],
    *,
    model: PathLike = "everyday",
    wearer: str | None = None,
    on_event: EventHandler = warn,
    **reading: Any,
) -> Report:
    """One person's days and nights, from a history, a recording, or a list or folder of recordings to be joined.

    `wearer` chooses among several sensors in one history, and is the name that a diary has for the person.
    `reading` takes `calibrate`, `diary`, `exclude`, `cut_points`, `valid_hours`, `epoch`, `mvpa_bout`, `inactive_bout`,
    `wear_rule` and `fall_sensitivity`, and `rate`, `units`, `timezone` and the others of `open_source`.
    """
    settings = settings_from(model=model, **reading)
    given = [Path(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    paths = find_files(given, settings.lists)
    if not paths:
        raise EdgeharError("a report needs at least one file.")
    name = None
    if any(map(os.path.isdir, given)) and not wearer:
        name, *others = find_people(paths, None, from_folders=True)
        if others:
            raise EdgeharError(f"{given[0]} seems to hold several people. Use `study`, or join them with wearer=.")
    return report_of(name, paths, wearer, settings, on_event, lambda _: True)
