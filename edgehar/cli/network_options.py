"""The flags of network sources, for every command that takes a source."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from edgehar.cli.options import at_least

if TYPE_CHECKING:
    from edgehar.inputs.live.network.options import NetworkOptions

SOURCE_HELP = (
    "a serial port, ble:NAME, iio:DEVICE, phone, push:PORT, udp://HOST:PORT, tcp://HOST:PORT, mqtt://HOST/TOPIC"
)


_FLAGS = ("allow", "certificate", "key", "wearers", "max_senders", "mqtt_ca")


def add_network(parser: argparse.ArgumentParser, many: bool = False) -> None:
    """`many` is for a command that serves every sender. It has `--mqtt-ca` already."""
    group = parser.add_argument_group("network sources")
    group.add_argument("--allow", metavar="HOSTS", help="the addresses or networks that may send, with commas between")
    group.add_argument("--certificate", type=Path, metavar="FILE.pem", help="your own, for phone or push: over HTTPS")
    group.add_argument("--key", type=Path, metavar="FILE.pem", help="its private key, if that is a file of its own")
    if many:
        group.add_argument("--wearers", metavar="NAME=SENDER,...", help="names for addresses, topics or device IDs")
        group.add_argument("--max-senders", type=at_least(1, int), metavar="N", help="for each source (default 256)")
    else:
        group.add_argument("--mqtt-ca", type=Path, metavar="FILE", help="trust this certificate for mqtts://")


def network(arguments: argparse.Namespace) -> NetworkOptions | None:
    """None if no flag was given, so that most starts import nothing for the network."""
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name, None)) is not None}
    if not given:
        return None
    from edgehar.inputs.live.network.options import NetworkOptions

    return NetworkOptions(**given)
