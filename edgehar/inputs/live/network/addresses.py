"""Hosts and ports, as a source's name gives them."""

from __future__ import annotations

import ipaddress
import re
import socket
from contextlib import suppress
from pathlib import Path

from edgehar.errors import EdgeharError

LOOPBACK = "127.0.0.1"
EVERY_ADDRESS = ("0.0.0.0", "::")
HIGHEST_PORT = 65535
_ADDRESS = re.compile(r"(?:(?:\[(?P<six>[\w:.%]+)\]|(?P<host>[\w.-]*)):)?(?P<port>\d{1,5})/?", re.ASCII)
_VIRTUAL_INTERFACES = ("docker", "br-", "veth", "virbr", "vmnet", "tun", "utun", "wg", "tailscale", "l4tbr")


def host_and_port(text: str, spelling: str) -> tuple[str, int]:
    """Of `[HOST:]PORT`. The host is empty if it is not given."""
    match = _ADDRESS.fullmatch(text)
    if not match or int(match["port"]) > HIGHEST_PORT:
        raise EdgeharError(f"{text!r} is no address. Write {spelling}, with a port up to {HIGHEST_PORT}.")
    return match["six"] or match["host"] or "", int(match["port"])


def joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parsed(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    """A socket of both families gives IPv4 senders in IPv6's form."""
    address = ipaddress.ip_address(host)
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(host: str) -> bool:
    try:
        return parsed(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_public(host: str) -> bool:
    with suppress(ValueError):
        return parsed(host).is_global
    return False


def bound_socket(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    server = None
    try:
        choices = socket.getaddrinfo(host, port, type=kind)
        family, *_, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
        server = socket.socket(family, kind)
        if kind == socket.SOCK_STREAM:  # for datagrams it would let two programs share the port unawares
            server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(address)
        if kind == socket.SOCK_STREAM:
            server.listen(socket.SOMAXCONN)
    except (OSError, UnicodeError) as error:
        if server:
            server.close()
        raise EdgeharError(
            f"cannot listen on {joined(host, port)}: {getattr(error, 'strerror', error)}. "
            "Give a free port, and one of this machine's own addresses (0.0.0.0 is all of them)."
        ) from error
    return server


def _default_interfaces() -> list[str]:
    with suppress(OSError):
        routes = [line.split() for line in Path("/proc/net/route").read_text().splitlines()]
        return [route[0] for route in routes if route[1:2] == ["00000000"]]
    return []


def local_address() -> str:
    """Where a phone on the same network finds this machine. A private address goes before a public one."""
    import ifaddr

    defaults = _default_interfaces()
    found = []
    for adapter in ifaddr.get_adapters():
        is_virtual = adapter.name.startswith(_VIRTUAL_INTERFACES)
        for address in (parsed(each.ip) for each in adapter.ips if isinstance(each.ip, str)):
            if not (address.is_loopback or address.is_link_local):
                rank = (is_virtual, address.is_global, adapter.name not in defaults)
                found.append((rank, str(address)))
    if not found:
        raise EdgeharError(
            "this machine is on no local network. Join the phone's Wi-Fi, or give an address: phone:HOST:PORT."
        )
    return min(found)[1]
