from __future__ import annotations

import argparse
import json
import sys

from edgehar.cli import options
from edgehar.cli.network_options import add_network, network
from edgehar.inputs.live.scan import LISTENING_SECONDS, attached, examine, hear_senders
from edgehar.inputs.opening import is_listener
from edgehar.inputs.schema.findings import explanation

EXAMPLE = "edgehar scan --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="default: every USB port, IIO device and BLE sensor"
    )
    parser.add_argument("--ble-seconds", type=options.at_least(0), default=4.0, metavar="S", help="0 skips Bluetooth")
    parser.add_argument("--json", action="store_true")
    waiting = f"to listen for a network source's senders (default {LISTENING_SECONDS:g})"
    parser.add_argument("--seconds", type=options.at_least(1), default=LISTENING_SECONDS, metavar="S", help=waiting)
    add_network(parser)


def run(arguments: argparse.Namespace) -> None:
    devices = {source: "" for source in arguments.sources if not is_listener(source)}
    sensors = examine(devices if arguments.sources else attached(arguments.ble_seconds, options.say))
    for source in filter(is_listener, arguments.sources):
        sensors += hear_senders(source, network(arguments), arguments.seconds, options.say)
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
