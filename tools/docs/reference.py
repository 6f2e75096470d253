"""Writes the manual's references from the code: python -m tools.docs.reference"""

from __future__ import annotations

import argparse
import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import edgehar
from edgehar.cli import GROUPS, build_parser
from edgehar.events.catalog import declared_kinds
from edgehar.events.kind import EventKind
from edgehar.measures import all_measures
from tools.manual import ROOT, table

FOLDER = ROOT / "docs/reference"
NOTICE = "<!-- Written by python -m tools.docs.reference. Change the code, not this page. -->"
C_HEADERS = {
    "The whole path": ["edgehar/export/templates/ehar_classifier.h"],
    "Detectors": ["csrc/detect/ehar_detector.h", "csrc/decide/ehar_occurrence.h"],
    "Measures": [f"csrc/detect/ehar_{measure.name}.h" for measure in all_measures()],
    "The steps beneath the whole path": ["csrc/decide/ehar_chain.h", "csrc/decide/ehar_decider.h"],
}


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|").replace("<", "&lt;")


def _spelling(action: argparse.Action) -> str:
    choices = "{" + ",".join(map(str, action.choices)) + "}" if action.choices else ""
    value = str(action.metavar or choices or action.dest.upper())
    if not action.option_strings:
        return value
    return action.option_strings[-1] if action.nargs == 0 else f"{action.option_strings[-1]} {value}"


def _command(name: str) -> Iterator[str]:
    (commands,) = (each for each in build_parser(name).arguments if each.choices)  # type: ignore[attr-defined]
    parser = commands.choices[name]
    example = parser.epilog.partition("\n")[2].strip()
    shown = [each for each in parser.arguments if each.dest != "help" and each.help != argparse.SUPPRESS]
    rows = [[f"`{_spelling(each)}`".replace("|", "\\|"), _cell((each.help or "").replace("%%", "%"))] for each in shown]
    yield f"### edgehar {name}\n\n{parser.description} For example: `{example}`"
    if rows:
        yield table(["argument", "meaning"], rows)


def commands() -> Iterator[str]:
    yield "# Commands\n\nData goes to standard output. Progress and warnings go to standard error."
    for title, group in GROUPS.items():
        yield f"## {title}"
        for name in group:
            yield from _command(name)


def _signature(function: Callable[..., Any]) -> str:
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        word = f"**{each.name}" if each.kind == each.VAR_KEYWORD else each.name
        if each.default is not each.empty:
            word += f"={getattr(each.default, '__name__', None) or repr(each.default)}"
        if each.name != "self":
            words.append(word)
    return f"({', '.join(words)})"


def _members(name: str, kind: type) -> Iterator[str]:
    if dataclasses.is_dataclass(kind):
        yield "Its fields are " + ", ".join(f"`{field.name}`" for field in dataclasses.fields(kind)) + "."
    for member, value in vars(kind).items():
        if member.startswith("_"):
            continue
        if inspect.isfunction(value):
            yield f"### {name}.{member}\n\n`{member}{_signature(value)}`\n\n{inspect.getdoc(value) or ''}".strip()
        elif isinstance(value, property | cached_property):
            yield f"### {name}.{member}\n\n{inspect.getdoc(value) or 'A property.'}"


def library() -> Iterator[str]:
    yield "# The library's names\n\nEach is imported from `edgehar`. [The library](../library.md) shows them in use."
    for name in sorted(edgehar.__all__, key=str.lower):
        thing = getattr(edgehar, name)
        yield f"## {name}"
        if inspect.isfunction(thing):
            yield f"`{name}{_signature(thing)}`"
        yield inspect.getdoc(thing) or ""
        if inspect.isclass(thing):
            yield from _members(name, thing)


def _event_table(kinds: list[EventKind]) -> str:
    rows = []
    for kind in kinds:
        fields = "<br>".join(f"`{name}`: {_cell(meaning)}" for name, meaning in kind.fields.items())
        rows.append([f"`{kind.name}`", _cell(kind.meaning), fields, "yes" if kind.dated_by else ""])
    return table(["kind", "means", "fields", "in reports"], rows)


def events() -> Iterator[str]:
    yield (
        "# Events\n\nIn Python, an event has a `kind`, a `message`, and its fields in `details`. "
        "In JSONL and MQTT, the kind is `event`, and the fields stand beside `message`, `source`, `model` and `time`. "
        "An event need not have every field of its kind."
    )
    yield "## What the measures find"
    yield _event_table([kind for measure in all_measures() for kind in measure.events])
    for description, kinds in declared_kinds().items():
        yield f"## {description.splitlines()[0].rstrip('.')}"
        yield _event_table(kinds)


def _public_part(path: str) -> str:
    """A header without its guards, its includes, or the private members of its structs."""
    text = (ROOT / path).read_text()
    text = re.sub(r"(?s)\n *\n? */\* Private.*?(\n\} \w+;)", r"\1", text)
    text = re.sub(r"(?s)#ifdef __cplusplus.*?#endif\n", "", text)
    text = re.sub(r"(?m)^(#include .*|#(ifndef|define) EHAR_\w+_H)\n", "", text)
    return re.sub(r"\n{3,}", "\n\n", text.strip().removesuffix("#endif").strip())


def c_interface() -> Iterator[str]:
    yield "# The C interface"
    yield "`edgehar export` writes these headers. [Microcontrollers](../microcontrollers.md) has the steps."
    for title, paths in C_HEADERS.items():
        yield f"## {title}"
        for path in paths:
            yield f"### {path.rpartition('/')[2]}\n\n```c\n{_public_part(path)}\n```"


def pages() -> dict[str, str]:
    writers = {"commands.md": commands, "library.md": library, "events.md": events, "c.md": c_interface}
    return {name: "\n\n".join([NOTICE, *filter(None, write())]) + "\n" for name, write in writers.items()}


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
