"""The library's messages, for a page that has no flags, commands or file names."""

from __future__ import annotations

import re

_FOR_COMMAND_LINE = re.compile(r"(?<![\w-])--[a-z]|`|docs/")
_CURES = {
    "Put one gesture in each file": "Trim it to one gesture, delete it, or make its label an activity.",
    "Record for longer": "Record for longer, or make that label a gesture.",
    "To have each reported once": "To have each reported once, make their labels gestures.",
    "Allow more --false-alarms": "Allow more false alarms, or record more of it.",
    "Add some with --background": "Add long recordings in which nothing happened.",
    "Add --background": "Record ordinary movement too, under the name none.",
    "See what sets it off": "Record more of what sets it off.",
    "Leave --model out": "Start edgehar with the everyday model.",
}
"""By how the sentence that each replaces begins."""
_PHRASES = {", one to a file": "", "--arduino": "an Arduino library"}


def for_page(message: str, titles: dict[str, str] | None = None) -> str:
    """`titles` has what the page calls each file."""
    for name, title in sorted((titles or {}).items(), key=lambda item: -len(item[0])):
        message = re.sub(rf"{re.escape(name)}(#\d+)?", lambda _, title=title: title, message)  # type: ignore[misc]
    for phrase, plainer in _PHRASES.items():
        message = message.replace(phrase, plainer)
    first, *others = re.split(r"(?<=\.) (?=[A-Z`-])", message)
    sentences = [first]
    for sentence in others:
        cure = next((cure for start, cure in _CURES.items() if sentence.startswith(start)), None)
        if cure or not _FOR_COMMAND_LINE.search(sentence):
            sentences.append(cure or sentence)
    return " ".join(sentences).rstrip(".") + "."
