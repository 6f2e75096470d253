"""The studio's routes, for any server. The server checks the token and the origin first."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgehar.errors import EdgeharError
from edgehar.sinks.base import Channel

if TYPE_CHECKING:
    from edgehar.dashboard.studio import Studio

LONGEST_REQUEST = 4096
LONGEST_MARKS = 65_536
"""Bytes, of the one request that holds a list."""
DOWNLOAD = "application/octet-stream"
_PUBLIC = {
    "/studio/studio.js": (("marking.js", "studio.js"), "text/javascript"),
    "/studio.js": (("marking.js", "studio.js"), "text/javascript"),
    "/studio/studio.css": (("studio.css",), "text/css"),
}
Answer = tuple[int, str, bytes]
"""Status, content type and body."""


def text_answer(status: int, text: str) -> Answer:
    return status, "text/plain", text.encode(errors="replace")


def json_answer(value: object) -> Answer:
    return 200, "application/json", json.dumps(value).encode()


def is_public(path: str) -> bool:
    """The page's own files, which a browser asks for without the token."""
    return path in _PUBLIC


def longest_request(path: str) -> int:
    return LONGEST_MARKS if path == "/studio/mark" else LONGEST_REQUEST


def _read(studio: Studio, path: str) -> Answer:
    if path == "/studio/bundle":
        return 200, DOWNLOAD, studio.bundle()
    if path == "/studio/arduino":
        return 200, DOWNLOAD, studio.arduino_library()
    return json_answer(studio.state()) if path == "/studio/state" else text_answer(404, "Not found.")


def _act(studio: Studio, channel: Channel | None, path: str, given: dict[str, Any]) -> Answer:
    def sensor() -> Channel:
        if channel is None:
            raise EdgeharError("the sensor is not sending.")
        return channel

    name = given.get("id")
    gestures = given.get("gestures") is True
    keep_old = given["keep_old"] is True if "keep_old" in given else None
    if path == "/studio/view":
        return json_answer(studio.view(name))
    actions: dict[str, Callable[[], None]] = {
        "/studio/record": lambda: studio.record(sensor(), given.get("label"), given.get("seconds"), gestures),
        "/studio/record_long": lambda: studio.record_long(sensor(), given.get("seconds")),
        "/studio/stop": studio.stop,
        "/studio/cancel": studio.cancel,
        "/studio/trim": lambda: studio.trim(name, given.get("start"), given.get("end")),
        "/studio/undo_trim": lambda: studio.undo_trim(name),
        "/studio/delete": lambda: studio.delete(name),
        "/studio/kind": lambda: studio.set_kind(given.get("label"), gestures),
        "/studio/keep_old": lambda: studio.set_keep_old(bool(keep_old)),
        "/studio/mark": lambda: studio.mark(name, given.get("marks")),
        "/studio/false_alarms": lambda: studio.set_false_alarms(given.get("an_hour")),
        "/studio/teach": lambda: studio.teach(keep_old),
    }
    if path not in actions:
        return text_answer(404, "Not found.")
    actions[path]()
    return json_answer(studio.state())


def studio_answer(studio: Studio | None, channel: Channel | None, method: str, path: str, body: bytes) -> Answer:
    """`channel` is the sensor to record, if there is one yet."""
    if method == "GET" and is_public(path):
        names, kind = _PUBLIC[path]
        return 200, kind, b"\n".join(Path(__file__).with_name(name).read_bytes() for name in names)
    if studio is None:
        return text_answer(404, "Not found.")
    if len(body) > longest_request(path):
        return text_answer(413, f"A request may have {longest_request(path)} bytes.")
    try:
        given = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        return text_answer(400, "The request is not a JSON object.")
    try:
        return _read(studio, path) if method == "GET" else _act(studio, channel, path, given)
    except EdgeharError as error:
        return text_answer(400, studio.for_page(str(error)))
