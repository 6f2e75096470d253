from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.cli import options

EXAMPLE = "edgehar inspect mine.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, nargs="?", metavar="M|FILE", help=f"{options.MODEL_HELP}; or a recording")
    parser.add_argument("--json", action="store_true")
    options.add_reading(parser, live=False)


def held_out_line(card: dict[str, Any]) -> str:
    held = card.get("held_out")
    try:
        assert isinstance(held, dict)
        return f"Accuracy {held['accuracy']:.1%} on {held['windows']} windows from {held['on']}."
    except (AssertionError, KeyError, TypeError, ValueError):
        if "imported" in card:
            return "Not scored: give `edgehar import` or `edgehar eval` some labelled recordings."
        return "Not scored: that takes two activities, each recorded twice or for over 15 s."


def _print(rows: dict[str, Any]) -> None:
    for name, text in rows.items():
        print("".join(filter(str.isprintable, f"{name:<13} {text}")))


def _detection_rows(bundle: Bundle) -> dict[str, str]:
    rows = {}
    measured = bundle.card.get("detection")
    for point in bundle.operating_points:
        text = f"probability {point.threshold:g} for {point.duration:g} s, hold-off {point.hold_off:g} s"
        own = measured.get(point.label) if isinstance(measured, dict) else None
        if isinstance(own, dict) and own.get("summary"):
            text += f". {own['summary']}"
        rows[f"detects {point.label}"] = text
    return rows


def _is_recording(path: Path) -> bool:
    if path.suffix.lower() in (".ehar", ".onnx", ".tflite") or not path.is_file():
        return False
    with open(path, "rb") as file:
        return b"manifest.json" not in file.read(64)


def _explain(path: Path, arguments: argparse.Namespace) -> None:
    from edgehar.inputs.files.explain import explain

    found = explain(path, options.reading(arguments))
    if arguments.json:
        print(json.dumps(found))
        return
    texts = {
        name: ("; " if name in ("assumed", "notes") else ", ").join(map(str, value))
        if isinstance(value, list)
        else value
        for name, value in found.items()
        if name != "schema"
    }
    _print({name.replace("_", " "): text for name, text in texts.items() if text})


def run(arguments: argparse.Namespace) -> None:
    if _is_recording(path := options.model_path(arguments.model)):
        _explain(path, arguments)
        return
    bundle = read_bundle(path)
    sizes = {" ".join(key): len(model) for key, model in sorted(bundle.models.items())}
    card = {key: value for key, value in bundle.card.items() if key != "recording_digests"}
    if arguments.json:
        print(json.dumps({**bundle.manifest(), "card": card, "models": sizes, "identifier": bundle.identifier}))
        return
    settings = bundle.front_end
    rows = {
        "labels": ", ".join(bundle.labels),
        **({"gestures": ", ".join(bundle.gestures)} if bundle.gestures else {}),
        **_detection_rows(bundle),
        "window": f"{settings.window} samples at {settings.rate:g} Hz, every {settings.hop / settings.rate:g} s",
        "channels": ", ".join(settings.channels) + (f"; then {settings.features}" if settings.features else ""),
        "models": ", ".join(f"{name} ({size / 1000:.0f} KB)" for name, size in sizes.items()),
        "identifier": bundle.identifier,
        **{key: value for key, value in card.items() if isinstance(value, str) and value},
        **(
            {"research only": "it builds on wharf: see its terms"}
            if "research use" in str(card.get("terms")).lower()
            else {}
        ),
        "held out": held_out_line(card),
    }
    _print(rows)
