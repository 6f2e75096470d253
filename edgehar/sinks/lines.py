"""Decisions as lines: JSONL, CSV or plain text, to standard output or appended to a file."""

from __future__ import annotations

import json
import os
import stat
import threading
from contextlib import suppress
from pathlib import Path

from edgehar.common.cells import csv_text
from edgehar.errors import EdgeharError
from edgehar.events import detection_events, run_events, stream_events
from edgehar.messages import Decision, Event, warn
from edgehar.sinks.base import Channel, Sink, decision_record, event_record, time_text

FORMATS = ("jsonl", "csv", "text")
_CSV_HEADER = "t,label,confidence,latency_ms,source"


class OutputFailed(EdgeharError):
    """Ends the whole run, where a source's error ends only that source."""


def decision_lines(channel: Channel, decisions: list[Decision]) -> str:
    """`decision_record` of each as JSONL, with what they share encoded once."""
    labels = {label: json.dumps(label) for label in {decision.label for decision in decisions}}
    source = f', "source": {json.dumps(channel.name)}'
    model = f', "model": "{channel.model}"' if channel.model else ""
    lines = []
    for each in decisions:
        time = f', "time": "{time_text(each.time)}"' if each.time else ""
        steps = "" if each.steps is None else f', "steps": {each.steps}'
        lines.append(
            f'{{"t": {round(each.t, 4)}, "label": {labels[each.label]}, "confidence": {round(each.confidence, 4)}, '
            f'"latency_ms": {round(each.latency_ms, 4)}{source}{time}{model}{steps}}}\n'
        )
    return "".join(lines)


class Lines(Sink):
    takes_long_blocks = True

    def __init__(self, style: str, path: Path | None = None, name_sources: bool = False, steps: bool = False) -> None:
        self._steps, self._header = steps, _CSV_HEADER + ",steps" * steps + "\n"
        self._style, self._name_sources = style, name_sources
        self._name = str(path or "standard output")
        self._lock, self._made = threading.Lock(), path if path and not os.path.lexists(path) else None
        try:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666) if path else os.dup(1)
        except OSError as error:
            raise EdgeharError(f"cannot open {self._name}: {error.strerror}. Choose another place.") from error
        size = os.fstat(self._descriptor).st_size if path else 0
        if path and size:
            self._continue(path, size)
        elif style == "csv":
            self._write(self._header)

    def _continue(self, path: Path, size: int) -> None:
        with open(path, "rb") as file:
            if not file.read(64).startswith(self._header.encode() if self._style == "csv" else b"{"):
                os.close(self._descriptor)
                raise EdgeharError(
                    f"{path} holds something other than decisions with these columns, and was left alone. "
                    "Choose another --out."
                )
            file.seek(size - 1)
            if file.read(1) != b"\n":  # cut off by a power failure
                self._write("\n")

    def _write(self, text: str) -> None:
        data, written = text.encode(errors="replace"), 0
        with self._lock:
            try:
                while written < len(data):
                    written += os.write(self._descriptor, data[written:])
            except OSError as error:
                with suppress(OSError):  # leave no half line on a full disk
                    if written and stat.S_ISREG((status := os.fstat(self._descriptor)).st_mode):
                        os.ftruncate(self._descriptor, status.st_size - written)
                    if self._made and not os.fstat(self._descriptor).st_size:
                        self._made.unlink()
                hint = "Its reader has gone." if isinstance(error, BrokenPipeError) else "Free some space."
                message = f"cannot write to {self._name}: {error.strerror}. {hint} What was written is kept."
                raise OutputFailed(message) from error

    def decision(self, channel: Channel, decision: Decision) -> None:
        self._write(self._line(channel, decision))

    def decisions(self, channel: Channel, decisions: list[Decision]) -> None:
        if self._style == "jsonl":
            self._write(decision_lines(channel, decisions))
        else:
            self._write("".join(self._line(channel, decision) for decision in decisions))

    def _line(self, channel: Channel, decision: Decision) -> str:
        record = decision_record(channel, decision)
        if self._style == "jsonl":
            line = json.dumps(record)
        elif self._style == "csv":
            for field in ("time", "model"):  # files are appended to, so their columns are fixed
                record.pop(field, None)
            line = ",".join(csv_text(value) if isinstance(value, str) else str(value) for value in record.values())
        else:
            line = (
                f"{decision.t:9.1f} s  {decision.label:<18} {decision.confidence:4.0%}  {decision.latency_ms:6.2f} ms"
            )
            line += f"  {decision.steps:6} steps" if self._steps else ""
            line += f"  {channel.name}" if self._name_sources else ""
        return line + "\n"

    def event(self, channel: Channel, event: Event) -> None:
        if self._style == "jsonl":
            self._write(json.dumps(event_record(channel, event)) + "\n")
        elif event.kind == stream_events.GESTURE.name:
            self._event_row(channel, event, event.details["gesture"], event.details["end"])
        elif event.kind == detection_events.DETECTION.name:
            self._event_row(channel, event, event.details["activity"], event.details["t"])
        elif event.kind == run_events.OVERFLOW.name:
            warn(event)

    def _event_row(self, channel: Channel, event: Event, name: str, t: float) -> None:
        """Like a decision's, but its latency is not measured."""
        confidence = event.details["confidence"]
        if self._style == "csv":
            line = f"{t},{csv_text(f'{event.kind}:{name}')},{confidence},,{csv_text(channel.name)}"
            line += "," if self._steps else ""
        else:
            line = f"{t:9.1f} s  {f'{event.kind}: {name}':<18} {confidence:4.0%}"
            line += f"  {channel.name}" if self._name_sources else ""
        self._write(line + "\n")

    def close(self) -> None:
        with suppress(OSError):  # a pipe cannot be synced
            os.fsync(self._descriptor)
        os.close(self._descriptor)
