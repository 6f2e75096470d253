from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options

EXAMPLE = "edgehar inspect mine.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, nargs="?", metavar="M", help=options.MODEL_HELP)
    parser.add_argument("--json", action="store_true")


def held_out_line(card: dict[str, Any]) -> str:
    held = card.get("held_out")
    try:
        assert isinstance(held, dict)
        return f"Accuracy {held['accuracy']:.1%} on {held['windows']} windows from {held['on']}."
    except (AssertionError, KeyError, TypeError, ValueError):
        return "Not scored: that takes two activities, each recorded twice or for over 15 s."


def run(arguments: argparse.Namespace) -> None:
    bundle = read_bundle(options.model_path(arguments.model))
    sizes = {" ".join(key): len(model) for key, model in sorted(bundle.models.items())}
    card = {key: value for key, value in bundle.card.items() if key != "recording_digests"}
    if arguments.json:
        print(json.dumps({**bundle.manifest(), "card": card, "models": sizes}))
        return
    settings = bundle.front_end
    rows = {
        "labels": ", ".join(bundle.labels),
        "window": f"{settings.window} samples at {settings.rate:g} Hz, every {settings.hop / settings.rate:g} s",
        "channels": ", ".join(settings.channels) + (f"; then {settings.features}" if settings.features else ""),
        "models": ", ".join(f"{name} ({size / 1000:.0f} KB)" for name, size in sizes.items()),
        **{key: value for key, value in card.items() if isinstance(value, str) and value},
        "held out": held_out_line(card),
    }
    for name, text in rows.items():
        print("".join(filter(str.isprintable, f"{name:<13} {text}")))
