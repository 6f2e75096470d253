from __future__ import annotations

import argparse
import getpass
import grp
import os
import pwd
import sys
from pathlib import Path
from urllib.parse import urlsplit

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.cli import options
from edgehar.cli import run as run_command
from edgehar.cli.parser import Parser
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.messages import Event
from edgehar.sinks.mqtt import PASSWORD_VARIABLE
from edgehar.system.units import UsbPort, checked_name, rule_text, unit_text

EXAMPLE = "sudo .venv/bin/edgehar service install /dev/ttyACM0 --model everyday --mqtt mqtt://me@homeassistant.local"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("install",))
    parser.usage = "%(prog)s install SOURCE... [any flags of `edgehar run`] [these flags]"
    parser.set_defaults(takes_others=True)
    parser.add_argument("--name", default="edgehar", help="of the unit, and of the port under /dev")
    parser.add_argument("--user", help="default: you, or a temporary one if you are root")
    parser.add_argument(
        "--usb-id", metavar="VENDOR:PRODUCT[:SERIAL]", help="for the udev rule, if it is not plugged in"
    )
    parser.add_argument("--root", type=Path, default=Path("/"), metavar="DIR", help="install into a mounted image")
    parser.add_argument("--dry-run", action="store_true", help="print the files, and write nothing")


def _run_parser() -> Parser:
    parser = Parser("edgehar service install", allow_abbrev=False)
    run_command.add_arguments(parser)
    return parser


def _flags(parser: Parser, given: argparse.Namespace) -> list[str]:
    """The flags that were given, with paths that hold from any folder."""
    flags = []
    for action in parser.arguments:
        value = getattr(given, action.dest, action.default)
        if action.option_strings and value != action.default:
            named = action.dest == "model" and str(value) in BUNDLED and not value.is_file()
            text = value.absolute() if isinstance(value, Path) and not named else value
            flags.append(action.option_strings[0] + ("" if action.nargs == 0 else f"={text}"))
    return flags


def _account(chosen: str | None) -> str | None:
    user = chosen or os.environ.get("SUDO_USER") or getpass.getuser()
    is_root = any(entry.pw_name == user and entry.pw_uid == 0 for entry in pwd.getpwall())
    if chosen and is_root:
        raise EdgeharError("the service runs unprivileged. Give an ordinary --user.")
    return None if is_root else user


def _ports(sources: list[str], name: str, usb_id: str | None) -> tuple[list[str], str]:
    """The sources under their stable names, and the rules that make those."""
    renamed: list[str] = []
    rules: list[str] = []
    for source in sources:
        if not source.startswith(("/dev/", "ble:", "iio:")):
            raise EdgeharError(f"a service needs a sensor, not {source!r}. Give a port, ble:NAME or iio:DEVICE.")
        port = None
        if source.startswith("/dev/"):
            port = UsbPort.parse(usb_id) if usb_id and not rules else UsbPort.find(source)
        if port:
            link = f"{name}-{len(rules)}"
            rules.append(rule_text(port, link))
            source = f"/dev/{link}"
        elif source.startswith(("/dev/ttyACM", "/dev/ttyUSB")):
            options.say(
                Event("udev", f"{source} is not plugged in, so it gets no stable name. Plug it in, or give --usb-id.")
            )
        renamed.append(source)
    return renamed, "".join(rules)


def run(arguments: argparse.Namespace) -> None:
    name, parser = checked_name(arguments.name, "the name"), _run_parser()
    given = parser.parse_args(words := arguments.others)
    flags = _flags(parser, given)
    if given.mqtt and urlsplit(given.mqtt).password:
        raise EdgeharError(f"anyone can read a unit. Put {PASSWORD_VARIABLE}=... in /etc/edgehar/{name}.env instead.")
    settings = run_command.settled(argparse.Namespace(**vars(given), parser=parser, words=words))
    read_bundle(options.model_path(settings.model))
    sources, rules = _ports(settings.sources, name, arguments.usb_id)
    for flag, value in _mounting(settings.sources, _account(arguments.user)).items():
        if getattr(settings, flag) is None and (flag == "calibration" or settings.axes is None):
            flags.append(f"--{flag}={value}")
    quiet = [] if settings.format or not (settings.mqtt or settings.out) else ["--format=none"]
    command = [sys.executable, "-m", "edgehar", "run", *sources, *flags, *quiet]
    known = {group.gr_name for group in grp.getgrall()}
    groups = [
        "dialout",
        *(["bluetooth"] if "bluetooth" in known and any(s.startswith("ble:") for s in sources) else []),
    ]
    files = {f"etc/systemd/system/{name}.service": unit_text(name, command, _account(arguments.user), groups)}
    files |= {f"etc/udev/rules.d/70-{name}.rules": rules} if rules else {}

    if arguments.dry_run:
        print("\n".join(f"# /{place}\n{text}" for place, text in files.items()), end="")
        return
    try:
        for place in files:
            check_writable(arguments.root / place)
    except EdgeharError as error:
        raise EdgeharError("installing needs root. Run it with sudo, or look first with --dry-run.") from error
    for place, text in files.items():
        write_atomically(arguments.root / place, text)
        print(arguments.root / place)
    udev = "sudo udevadm control --reload && sudo udevadm trigger\n  " if rules else ""
    print(
        f"Start it with:\n  {udev}sudo systemctl daemon-reload && sudo systemctl enable --now {name}", file=sys.stderr
    )


def _mounting(sources: list[str], user: str | None) -> dict[str, str]:
    """A calibration is saved under the port's old name, in its user's home, so it goes into the unit as flags."""
    from edgehar.inputs.live.transports.serial import stable_name
    from edgehar.inputs.meaning.mountings import saved_mounting

    home = Path(os.path.expanduser(f"~{user}")) / ".config" / "edgehar" if os.environ.get("SUDO_USER") else None
    saved = saved_mounting(stable_name(sources[0]), home) if len(sources) == 1 else None
    return {name: value for name, value in (saved or {}).items() if name in ("axes", "wrist", "calibration")}
