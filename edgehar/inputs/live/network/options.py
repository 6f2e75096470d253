"""What the user can say about network sources, and the limits that hold for all of them."""

from __future__ import annotations

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

from edgehar.errors import EdgeharError

MOST_SENDERS = 256
LARGEST_MESSAGE = 1 << 20  # bytes
BYTES_PER_SECOND = 1 << 20  # from one sender: Sensor Logger with ten sensors at 500 Hz sends about 750 kB
BURST_BYTES = 16 << 20  # above that rate: what a phone held through ten minutes of outage is about 7 MB
SMALLEST_CHARGE = 512  # bytes that a shorter message counts for, which allows 2,048 messages a second
LONGEST_NAME = 64  # characters

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def plain_name(text: str) -> str:
    """A sender chooses its own name, so whatever a terminal or a log would act on is taken out."""
    return "".join(filter(str.isprintable, text[: 4 * LONGEST_NAME])).strip()[:LONGEST_NAME]


def without_password(source: str) -> str:
    return re.sub(r"^(mqtts?://[^:/]*):[^/]*@", r"\1@", source)


@dataclass(frozen=True)
class NetworkOptions:
    allow: str | None = None
    """The addresses and networks that may send, with commas between."""
    wearers: str | None = None
    """`NAME=SENDER`, with commas between."""
    max_senders: int = MOST_SENDERS
    certificate: Path | None = None
    key: Path | None = None
    mqtt_ca: Path | None = None

    def __post_init__(self) -> None:
        if self.key and not self.certificate:
            raise EdgeharError("--key belongs to a certificate. Give --certificate too.")
        _ = self.networks, self.names  # refuses a misspelling at once

    @property
    def networks(self) -> list[Network]:
        if self.allow is None:
            return []
        try:
            return [ipaddress.ip_network(word.strip(), strict=False) for word in self.allow.split(",")]
        except ValueError:
            example = "192.168.1.20,192.168.2.0/24"
            raise EdgeharError(f"--allow takes addresses or networks, as in {example}, not {self.allow!r}.") from None

    @property
    def names(self) -> dict[str, str]:
        """The wearer of each sender."""
        names = {}
        for pair in self.wearers.split(",") if self.wearers else []:
            name, _, sender = pair.partition("=")
            if not (name.strip() and sender.strip()):
                raise EdgeharError(f"--wearers takes NAME=SENDER, as in ann=192.168.1.20,bo=lab/7, not {pair!r}.")
            names[sender.strip()] = name.strip()
        return names
