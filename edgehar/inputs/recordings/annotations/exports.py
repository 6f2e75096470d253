"""Exports that annotate a whole project's recordings in one file: Label Studio's, and Edge Impulse's."""

from __future__ import annotations

import csv
import io
import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.listing import Counting, Listing, Span, read_text

LABEL_STUDIO_KEY = "timeserieslabels"
HEAD_BYTES = 1 << 16
_UPLOAD_PREFIX = r"^[0-9a-f]{8}-"
"""Label Studio puts this before the name of a file that is uploaded to it."""
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError, RecursionError, csv.Error)


def is_label_studio(path: Path) -> bool:
    if path.suffix.lower() not in (".json", ".csv", ".tsv"):
        return False
    try:
        with open(path, "rb") as file:
            return LABEL_STUDIO_KEY.encode() in file.read(HEAD_BYTES)
    except OSError:
        return False  # the reader of recordings will name the cause


def _tasks(path: Path) -> list[dict[str, Any]]:
    text = read_text(path)
    if path.suffix.lower() == ".json":
        document = json.loads(text)
        return document if isinstance(document, list) else [document]
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    rows = csv.DictReader(io.StringIO(text), delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
    return [{key: json.loads(cell) if LABEL_STUDIO_KEY in cell else cell for key, cell in row.items()} for row in rows]


def _regions(task: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Of its last annotation that was not skipped. None if nobody has annotated it."""
    if "data" in task:
        made = [each for each in task.get("annotations", task.get("completions", ())) if not each.get("was_cancelled")]
        values = [result.get("value", {}) for result in made[-1]["result"]] if made else None
    else:  # JSON-MIN and CSV hold the regions under the name of the control that made them
        values = [item for value in task.values() if isinstance(value, list) for item in value]
        if not values and not task.get("annotation_id"):
            values = None
    if values is None:
        return None
    return [value for value in values if isinstance(value, dict) and LABEL_STUDIO_KEY in value]


def _recording_of(task: dict[str, Any], recordings: list[Path]) -> Path | None:
    """The file whose path shares the longest ending with an address in the task."""
    addresses = [value for value in task.get("data", task).values() if isinstance(value, str)]
    for address in [*addresses, task.get("file_upload") or ""]:
        *folders, name = re.split(r"[/\\=]", re.sub(r"\?(?!d=).*", "", unquote(address)))
        names = {name, re.sub(_UPLOAD_PREFIX, "", name)}
        fitting = [path for path in recordings if names & {path.name, path.name.replace(" ", "_")}]
        for depth in range(1, len(folders) + 1):
            if len(fitting) > 1:
                fitting = [path for path in fitting if path.parts[-depth - 1 : -depth] == (folders[-depth],)]
        if len(fitting) == 1:
            return fitting[0]
    return None


def _time(value: Any) -> float | str:
    try:
        return float(value)
    except ValueError:
        return str(value)


def read_label_studio(path: Path, recordings: list[Path]) -> tuple[dict[Path, Listing], int]:
    """The listing of each recording, and how many annotated tasks name none of them."""
    listings = {}
    strays = 0
    try:
        for task in _tasks(path):
            regions = _regions(task)
            if regions is None:
                continue
            spans = [
                Span(_time(region["start"]), _time(region["end"]), str(label))
                for region in regions
                for label in region[LABEL_STUDIO_KEY]
            ]
            if recording := _recording_of(task, recordings):
                listings[recording] = Listing(path, spans, Counting.TIME_COLUMN)
            else:
                strays += 1
    except _MALFORMED as error:
        raise EdgeharError(f"{path} is not laid out as Label Studio's exports are ({error!r}). Export JSON.") from error
    return listings, strays


def read_edge_impulse(path: Path) -> dict[Path, Listing]:
    """The multi-label samples in an info.labels or a structured_labels.labels."""
    try:
        document = json.loads(read_text(path))
        segments = document.get("structuredLabels") or {
            item["path"]: item["label"]["labels"]
            for item in document["files"]
            if item["label"].get("type") == "multi-label"
        }
        return {
            path.parent / name: Listing(
                path,
                [Span(int(each["startIndex"]), int(each["endIndex"]), str(each["label"])) for each in own],
                Counting.ROWS,
            )
            for name, own in segments.items()
        }
    except (*_MALFORMED, OverflowError) as error:
        raise EdgeharError(f"cannot read {path} ({error!r}). Export the data again, or delete that file.") from error
