from __future__ import annotations

import argparse
import json
import sys

from edgehar.cli import options
from edgehar.inputs.live.scan import attached, examine
from edgehar.inputs.schema.findings import explanation

EXAMPLE = "edgehar scan --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="default: every USB port, IIO device and BLE sensor"
    )
    parser.add_argument("--ble-seconds", type=options.at_least(0), default=4.0, metavar="S", help="0 skips Bluetooth")
    parser.add_argument("--json", action="store_true")


def run(arguments: argparse.Namespace) -> None:
    sensors = examine(dict.fromkeys(arguments.sources, "") or attached(arguments.ble_seconds, options.say))
    if arguments.json:
        print(json.dumps(sensors))
        return
    for sensor in sensors:
        found = sensor.get("problem") or f"{sensor['protocol']}, {sensor['rate']:g} Hz, {sensor['units']}"
        name = "".join(filter(str.isprintable, sensor["name"]))
        print(f"{sensor['source']:<22} {name:<20} {found}" + (f", {sensor['baud']} baud" if sensor.get("baud") else ""))
        for line in explanation(sensor.get("schema", {})):
            print(f"  {line}")
    if not sensors:
        print("No sensors found. Plug one in, or name a built-in port: edgehar scan /dev/serial0", file=sys.stderr)
