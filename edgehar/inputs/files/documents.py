"""JSON and CBOR documents as tables: Edge Impulse's, Movesense's, Sensor Logger's, and any list of samples."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import IO, Any

from edgehar.errors import EdgeharError
from edgehar.inputs.files.sensors import Row, choose_tables, with_gravity
from edgehar.inputs.files.text import TextFile
from edgehar.inputs.schema.names import role_of

MOST_BYTES = 64 << 20
"""A document is read whole. That is hours of signal, where such files mostly hold seconds."""
MOST_CBOR_BYTES = 8 << 20
MOST_CONTAINERS = 2_000_000
MOST_VALUES = 8_000_000
MOST_DEPTH = 16
Record = dict[str, Any]


def is_document(head: str) -> bool:
    """JSON, as opposed to a line of JSON for each sample, or a log whose lines begin with a bracket."""
    first, _, rest = head.lstrip().partition("\n")
    whole_line = first.count("{") + first.count("[") == first.count("}") + first.count("]")
    if whole_line and re.search(r"(?m)^\s*[\[{]", rest):
        return False
    return bool(re.match(r"\s*(\{|\[\s*[\[{])", head)) or '"interval_ms"' in head


def _too_large(limit: str) -> EdgeharError:
    return EdgeharError(f"it is over the limit of {limit}. Export it as CSV.")


def load_json(file: TextFile) -> Any:
    pieces = []
    size = containers = values = 0
    for piece in file.pieces():
        pieces.append(piece)
        size += len(piece)
        containers += piece.count("[") + piece.count("{")
        values += piece.count(",")
        if size > MOST_BYTES or containers > MOST_CONTAINERS or values > MOST_VALUES:
            raise _too_large(
                f"{MOST_BYTES >> 20} MB, {MOST_CONTAINERS:,} lists and objects, or {MOST_VALUES:,} values for JSON"
            )
    try:
        return json.loads("".join(pieces))
    except json.JSONDecodeError as error:
        raise EdgeharError(
            f"it is not valid JSON (line {error.lineno}: {error.msg}). Mend it, or export it again."
        ) from error
    except (RecursionError, ValueError):
        raise _too_large(f"{MOST_DEPTH} levels of nesting") from None


def load_cbor(raw: IO[bytes]) -> Any:
    import cbor2

    if len(data := raw.read(MOST_CBOR_BYTES + 1)) > MOST_CBOR_BYTES:
        raise _too_large(f"{MOST_CBOR_BYTES >> 20} MB for CBOR")
    try:
        return cbor2.loads(data)
    except (cbor2.CBORError, ValueError, RecursionError, MemoryError) as error:
        raise EdgeharError(f"it is not valid CBOR, or is nested too deep ({error}). Export it again.") from error


class _Flattener:
    """A list's items become rows, and lists side by side become columns. What stands beside a list goes on each row."""

    def __init__(self) -> None:
        self._left = 2 * MOST_VALUES

    def records(self, node: Any, name: str = "", depth: int = 0) -> list[Record]:
        self._left -= 1
        if depth > MOST_DEPTH or self._left < 0:
            raise _too_large(f"{MOST_DEPTH} levels of nesting, or {MOST_VALUES:,} values")
        if isinstance(node, list):
            if 3 <= len(node) <= 10 and depth and all(isinstance(item, int | float) for item in node):
                axes = "xyz" if len(node) == 3 else range(len(node))
                return [{f"{name} {axis}": item for axis, item in zip(axes, node, strict=True)}]
            return [record for item in node for record in self.records(item, name, depth + 1)]
        if not isinstance(node, dict):
            return [{name: node}]
        within = name if role_of(f"{name} x") and not re.fullmatch("(?i)values?|raw", name) else ""
        parts = [
            self.records(item, f"{within} {key}" if key in tuple("xyzXYZ") else str(key), depth + 1)
            for key, item in node.items()
        ]
        shared = {key: value for part in parts if len(part) == 1 for key, value in part[0].items()}
        count = max(map(len, parts), default=0)
        longest = [part for part in parts if len(part) == count > 1]
        others = [record | shared for part in parts if 1 < len(part) < count for record in part]
        self._left -= count * len(shared)
        if self._left < 0:
            raise _too_large(f"{MOST_VALUES:,} values")
        joined = [
            shared | {key: value for each in row for key, value in each.items()} for row in zip(*longest, strict=True)
        ]
        return joined + others or [shared]


def _table(records: list[Record]) -> Iterator[Row]:
    """Of the commonest kind of record that holds an accelerometer."""

    def accelerometer(names: tuple[str, ...]) -> bool:
        return any(role and role.kind in ("acceleration", "total", "linear") for role in map(role_of, names))

    kinds = Counter(tuple(record) for record in records).most_common(100)
    names = next((names for names, _ in kinds if accelerometer(names)), kinds[0][0] if kinds else ())
    if accelerometer(names) or not all(name[-1:].isdigit() for name in names):
        yield [name.strip() for name in names]
    yield from ([record[name] for name in names] for record in records if all(name in record for name in names))


def _edge_impulse(payload: dict[str, Any]) -> Iterator[Row]:
    try:
        yield [f"# sample rate: {1000 / float(payload['interval_ms']):.6f} Hz"]
        yield [f"{sensor['name']} ({sensor.get('units') or ''})" for sensor in payload["sensors"]]
        yield from ([float(value) for value in row] for row in payload["values"])
    except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError, OverflowError) as error:
        raise EdgeharError(f"it is not laid out as Edge Impulse's files are ({error!r}). Export it as CSV.") from error


def document_rows(document: Any, sensor: str | None) -> tuple[Iterator[Row], bool]:
    """And whether they are already the chosen sensor's alone."""
    payload = document.get("payload", document) if isinstance(document, dict) else None
    if isinstance(payload, dict) and "interval_ms" in payload:
        return _edge_impulse(payload), False
    records = _Flattener().records(document)
    tables = defaultdict(list)
    for record in records:
        tables[str(record.pop("sensor", ""))].append(record)
    if len(tables) < 2:
        return _table(records), False
    chosen = [_table(tables[name]) for name in choose_tables(list(tables), sensor)]
    return (chosen[0] if len(chosen) == 1 else with_gravity(*chosen)), True
