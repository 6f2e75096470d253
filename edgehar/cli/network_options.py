"""The flags of network sources, for every command that takes a source."""

from __future__ import annotations

import argparse
from dataclasses import fields
from pathlib import Path

from edgehar.cli.options import at_least
from edgehar.inputs.live.network.options import MOST_SENDERS, NetworkOptions

SOURCE_HELP = (
    "a serial port, ble:NAME, iio:DEVICE, phone, push:PORT, udp://HOST:PORT, tcp://HOST:PORT, mqtt://HOST/TOPIC"
)


def add_network(parser: argparse.ArgumentParser, many: bool = False) -> None:
    """`many` is for a command that serves every sender. It has `--mqtt-ca` already."""
    group = parser.add_argument_group("network sources")
    group.add_argument("--allow", metavar="HOSTS", help="the addresses or networks that may send, with commas between")
    group.add_argument("--certificate", type=Path, metavar="FILE.pem", help="your own, for phone or push: over HTTPS")
    group.add_argument("--key", type=Path, metavar="FILE.pem", help="its private key, if that is a file of its own")
    if many:
        group.add_argument("--wearers", metavar="NAME=SENDER,...", help="names for addresses, topics or device IDs")
        limit = f"for each source (default {MOST_SENDERS})"
        group.add_argument("--max-senders", type=at_least(1, int), default=MOST_SENDERS, metavar="N", help=limit)
    else:
        group.add_argument("--mqtt-ca", type=Path, metavar="FILE", help="trust this certificate for mqtts://")


def network(arguments: argparse.Namespace) -> NetworkOptions:
    given = {item.name: getattr(arguments, item.name) for item in fields(NetworkOptions) if item.name in arguments}
    return NetworkOptions(**given)
