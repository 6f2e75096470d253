"""Keeps the raw signal around detections and unsure moments, as recordings to annotate and learn from."""

from __future__ import annotations

import json
import queue
import re
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.events import capture_events
from edgehar.inputs.recordings.names import escape
from edgehar.inputs.recordings.writer import canonical_rows, recording_header
from edgehar.measures import all_measures
from edgehar.messages import UNKNOWN, Block, Decision, Event, EventHandler
from edgehar.sinks.base import Channel, Sink, time_text

MARGIN_SECONDS = 15.0  # before and after a moment, so that a clip shows how it began and ended
LONGEST_CLIP = 180.0  # s
KEPT_SECONDS = 60.0  # of signal before a block, for a moment that is told late
UNSURE_CONFIDENCE = 0.5  # below which the other classes together are likelier than the label
UNSURE_DECISIONS = 3  # in a row. Every change of activity gives one or two
UNSURE_SPACING = 300.0  # s, so that a model that is always unsure does not keep everything
FOUND_KINDS = {"detection": "activity", "gesture": "gesture"}
"""The events to capture, each with its field that names what was found. The measures' alarms join them."""
UNSURE = "unsure"
MOST_WAITING = 50  # clips that the disk may be behind
LONGEST_WEARER = 40
_NAME = re.compile(rf".*_\d{{8}}-\d{{6}}_clip-(found|{UNSURE})(-\d+)?\.csv")
_NOTE = "# captured: "
_ANNOTATIONS = (".labels.csv", ".labels.tsv", ".labels.txt", ".txt", ".tsv", ".eaf")


def is_clip(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name))


def _is_unsure(clip: Path) -> bool:
    return clip.name.rpartition("_clip-")[2].startswith(UNSURE)


def clip_notes(path: Path) -> list[list[Any]]:
    """What the model made of a clip: each moment's start and end in it, and its words."""
    with suppress(OSError, ValueError, KeyError, TypeError), open(path, encoding="utf-8") as file:
        for line in (file.readline(), file.readline()):
            if line.startswith(_NOTE):
                return [[float(a), float(b), str(c)] for a, b, c in json.loads(line.removeprefix(_NOTE))["moments"]]
    return []


def wearer_of(channel: Channel) -> str:
    """A sender has a wearer's name, and a file begins with one. A port or an address is nobody's."""
    if channel.source and channel.source.replays:
        return Path(channel.name).stem.split("_")[0][:LONGEST_WEARER] or "me"
    is_address = any(mark in channel.name for mark in "/:") or channel.name == "-"
    return "me" if is_address else channel.name[:LONGEST_WEARER]


class _Clip(NamedTuple):
    stem: str
    note: dict[str, Any]
    times: np.ndarray
    samples: np.ndarray


@dataclass
class _Wanted:
    span: Interval
    moments: list[Interval]
    is_found: bool


class _Recent:
    """One source's last signal, and the clips that wait for more of it."""

    def __init__(self) -> None:
        self.blocks: deque[Block] = deque()
        self.wanted: list[_Wanted] = []
        self.unsure: list[Decision] = []
        self.next_unsure = -np.inf

    def want(self, moment: Interval, is_found: bool) -> None:
        """Moments whose margins meet share a clip, so that no signal is kept twice."""
        span = moment.widened(MARGIN_SECONDS)
        last = next((each for each in self.wanted if each.span.overlap(span)), None)
        if last and span.end - last.span.start <= LONGEST_CLIP:
            last.span = Interval(min(last.span.start, span.start), max(last.span.end, span.end))
            last.moments.append(moment)
            last.is_found |= is_found
        else:
            self.wanted.append(
                _Wanted(Interval(span.start, min(span.end, span.start + LONGEST_CLIP)), [moment], is_found)
            )

    def cut(self, span: Interval) -> tuple[np.ndarray, np.ndarray]:
        width = min(block.samples.shape[1] for block in self.blocks)
        times = np.concatenate([block.t for block in self.blocks])
        samples = np.concatenate([block.samples[:, :width] for block in self.blocks])
        inside = (times >= span.start) & (times < span.end)
        return times[inside], samples[inside]


class Capture(Sink):
    wants_samples = True

    def __init__(self, folder: Path, megabytes: float, on_event: EventHandler) -> None:
        check_writable(folder / "clip.csv")
        self._folder = folder
        self._limit = megabytes * 1e6
        self._found_kinds = FOUND_KINDS | {each.alarm.raised_by.name: "" for each in all_measures() if each.alarm}
        self._on_event = on_event
        self._recent: dict[Channel, _Recent] = {}
        self._queue: queue.Queue[_Clip | None] = queue.Queue(MOST_WAITING)
        self._trouble = ""
        self._written = 0
        self._thread = threading.Thread(target=self._store, daemon=True)
        self._thread.start()

    def _of(self, channel: Channel) -> _Recent:
        if channel not in self._recent:
            self._recent[channel] = _Recent()
        return self._recent[channel]

    def samples(self, channel: Channel, block: Block) -> None:
        """Clips are cut only up to the block's start: the decisions within it may be yet to come."""
        recent = self._of(channel)
        recent.blocks.append(block)
        now = float(block.t[0])
        while recent.wanted and recent.wanted[0].span.end + MARGIN_SECONDS <= now:
            self._hand_over(channel, recent, recent.wanted.pop(0))
        needed = min([now - KEPT_SECONDS, *(each.span.start for each in recent.wanted)])
        while recent.blocks[0].t[-1] < needed:
            recent.blocks.popleft()

    def decision(self, channel: Channel, decision: Decision) -> None:
        recent = self._of(channel)
        if decision.confidence >= UNSURE_CONFIDENCE and decision.label != UNKNOWN:
            recent.unsure.clear()
        elif decision.t >= recent.next_unsure:
            recent.unsure.append(decision)
            if len(recent.unsure) == UNSURE_DECISIONS:
                recent.want(Interval(recent.unsure[0].t, decision.t, f"{UNSURE}: {decision.label}"), False)
                recent.unsure.clear()
                recent.next_unsure = decision.t + UNSURE_SPACING

    def event(self, channel: Channel, event: Event) -> None:
        details = event.details
        if event.kind in self._found_kinds:
            end = details["end"] if "end" in details else details["t"]
            found = details.get(self._found_kinds[event.kind], event.kind)
            self._of(channel).want(Interval(details.get("start", end), end, f"found: {found}"), True)
        elif event.kind in ("finished", "disconnect", "silent"):
            self._flush(channel)
        if event.kind == "finished":
            self._recent.pop(channel, None)

    def _flush(self, channel: Channel) -> None:
        recent = self._recent.get(channel)
        while recent and recent.wanted and recent.blocks:
            self._hand_over(channel, recent, recent.wanted.pop(0))

    def _hand_over(self, channel: Channel, recent: _Recent, wanted: _Wanted) -> None:
        times, samples = recent.cut(wanted.span)
        if len(times) < 2:
            return
        start = float(times[0])
        began = channel.source.time_at(start) if channel.source else None
        moments = [[round(each.start - start, 2), round(each.end - start, 2), each.label] for each in wanted.moments]
        note = {"moments": moments, "from": round(start, 3), "time": began and time_text(began), "model": channel.model}
        stamp = (began or datetime.now()).strftime("%Y%m%d-%H%M%S")
        stem = f"{escape(wearer_of(channel), '_')}_{stamp}_clip-{'found' if wanted.is_found else UNSURE}"
        try:  # a file's reader can wait for the disk. A sensor cannot
            self._queue.put(_Clip(stem, note, times - start, samples), bool(channel.source and channel.source.replays))
        except queue.Full:
            self._tell("the disk is too slow, so some clips are not kept")

    def _tell(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._on_event(capture_events.CAPTURE.event(f"{self._folder}: {trouble}"))
        self._trouble = trouble

    def _store(self) -> None:
        while clip := self._queue.get():
            try:
                self._write(clip)
            except (EdgeharError, OSError) as error:
                cause = error.__cause__ or error
                self._tell(f"clips cannot be written ({getattr(cause, 'strerror', cause)}). The labels go on")

    def _write(self, clip: _Clip) -> None:
        first_line, columns = recording_header(clip.samples.shape[1]).splitlines(keepends=True)
        text = f"{first_line}{_NOTE}{json.dumps(clip.note)}\n{columns}{canonical_rows(clip.times, clip.samples)}"
        if not self._make_room(len(text), clip.stem.endswith(UNSURE)):
            self._tell(f"its {self._limit / 1e6:g} MB are full, so some clips are not kept. Raise --capture-limit")
            return
        paths = (self._folder / (f"{clip.stem}-{n}.csv" if n > 1 else f"{clip.stem}.csv") for n in count(1))
        write_atomically(next(path for path in paths if not path.exists()), text)
        self._written += 1

    def _make_room(self, size: int, is_unsure: bool) -> bool:
        """Unsure clips go first, oldest first, and only they make room for another. An annotated one never goes."""
        paths = list(self._folder.glob("*"))
        clips = {path: path.stat() for path in paths if is_clip(path)}
        annotated = {path.name.removesuffix(ending) for path in paths for ending in _ANNOTATIONS if path not in clips}
        spare = [path for path in clips if path.stem not in annotated and (_is_unsure(path) or not is_unsure)]
        spare.sort(key=lambda path: (not _is_unsure(path), clips[path].st_mtime_ns))
        excess = sum(status.st_size for status in clips.values()) + size - self._limit
        if excess > sum(clips[path].st_size for path in spare):
            return False
        for path in spare:
            if excess <= 0:
                break
            path.unlink(missing_ok=True)
            excess -= clips[path].st_size
        return True

    def close(self) -> None:
        for channel in list(self._recent):
            self._flush(channel)
        self._queue.put(None)
        self._thread.join()
        message = f"clips captured in {self._folder}: {self._written}"
        self._on_event(capture_events.CAPTURE.event(message, {"clips": self._written}))
