"""Where a server listens."""

from edgehar.errors import EdgeharError


def listening_address(text: str, flag: str) -> tuple[str, int]:
    """`PORT` means loopback. Anything wider has to be asked for as `HOST:PORT`."""
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise EdgeharError(f"{flag} takes PORT or HOST:PORT, not {text!r}. Put the sources before it.")
    return host or "127.0.0.1", int(port)
