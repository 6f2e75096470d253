from __future__ import annotations

import argparse
import getpass
import grp
import os
import pwd
import sys
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.cli import options
from edgehar.cli import run as run_command
from edgehar.cli.parser import Parser
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.events import command_events
from edgehar.inputs.live.network.options import without_password
from edgehar.inputs.live.transports import iio
from edgehar.inputs.live.transports.usb import UsbPort, usb_port
from edgehar.inputs.opening import is_listener, split_name
from edgehar.sinks.mqtt import PASSWORD_VARIABLE
from edgehar.system import accounts
from edgehar.system.units import checked_name, iio_rule_text, rule_text, unit_text

EXAMPLE = "sudo .venv/bin/edgehar service install /dev/ttyACM0 --model everyday --mqtt mqtt://me@homeassistant.local"
WRITTEN = ("out", "history", "report", "epochs", "plot", "studio", "capture")
"""The flags of `run` that name a file to write."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("install",))
    parser.usage = "%(prog)s install SOURCE... [any flags of `edgehar run`] [these flags]"
    parser.set_defaults(takes_others=True)
    parser.add_argument("--name", default="edgehar", help="of the unit, and of the port under /dev")
    parser.add_argument("--user", help="default: you; for root, a temporary one that can reach the files")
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


def _account(chosen: str | None, needed: list[Path], installing: bool) -> str | None:
    """None is a temporary user."""
    user: str | None = chosen or os.environ.get("SUDO_USER") or getpass.getuser()
    if any(entry.pw_name == user and entry.pw_uid == 0 for entry in pwd.getpwall()):
        if chosen:
            raise EdgeharError("the service runs unprivileged. Give an ordinary --user.")
        user = accounts.owner_who_can(needed)
    if folder := accounts.closed_folder(needed, user):
        problem = f"the service's user ({user or 'a temporary one'}) may not enter {folder}. {accounts.ELSEWHERE}."
        if installing:
            raise EdgeharError(problem)
        options.say(command_events.ACCOUNT.event(problem))
    return user


def _is_ble(source: str) -> bool:
    return split_name(source)[1].startswith("ble:")


def _check_account(user: str | None, settings: argparse.Namespace, name: str, here: bool) -> None:
    """What would make the service fail, and restart for ever. Only `here` can another user's folders be judged."""
    own = Path("/var/lib", name)
    if user is None and any(map(_is_ble, settings.sources)):
        raise EdgeharError(  # systemd/systemd#22737
            "D-Bus may refuse a temporary user, so BLE needs a real one. "
            "Run `sudo useradd --system edgehar`, and add --user edgehar."
        )
    for flag in WRITTEN:
        path = getattr(settings, flag)
        if path and (here or user is None) and not accounts.may_write(Path(path).absolute(), user, own):
            raise EdgeharError(
                f"the service's user ({user or 'a temporary one'}) may not write {path}. "
                f"Give --{flag} {own / Path(path).name}, or a --user who may."
            )


def _ports(sources: list[str], name: str, usb_id: str | None) -> tuple[list[str], str]:
    """The sources under their stable names, and the rules that make those."""
    renamed: list[str] = []
    ports: list[UsbPort] = []
    rules = ""
    for text in sources:
        wearer, source = split_name(text)
        if not (source.startswith(("/dev/", "ble:", "iio:", "tcp://")) or is_listener(source)):
            raise EdgeharError(
                f"a service needs a sensor, not {source!r}. Give a port, ble:NAME, iio:DEVICE or a network source."
            )
        port = None
        if source.startswith("/dev/"):
            port = UsbPort.parse(usb_id) if usb_id and not ports else usb_port(source)
        if port:
            if any(port.may_be(other) or other.may_be(port) for other in ports):
                raise EdgeharError(
                    f"{source} could be taken for another of the ports. Plug all in, and leave --usb-id out."
                )
            rules += rule_text(port, link := f"{name}-{len(ports)}")
            source = f"/dev/{link}"
            ports.append(port)
        elif source.startswith("iio:"):
            folder = iio.find(source)
            rules += iio_rule_text(iio.accelerometers()[folder] if folder else source.removeprefix("iio:"))
        elif source.startswith(("/dev/ttyACM", "/dev/ttyUSB")):
            options.say(
                command_events.UDEV.event(
                    f"{source} is not plugged in, so it gets no stable name. Plug it in, or give --usb-id."
                )
            )
        renamed.append(f"{wearer}={source}" if wearer else source)
    return renamed, rules


def run(arguments: argparse.Namespace) -> None:
    name, parser = checked_name(arguments.name, "the name"), _run_parser()
    given = parser.parse_args(words := arguments.others)
    flags = _flags(parser, given)
    settings = run_command.settled(argparse.Namespace(**vars(given), parser=parser, words=words))
    brokers = [split_name(source)[1] for source in settings.sources] + [given.mqtt or ""]
    if any(without_password(url) != url for url in brokers):
        raise EdgeharError(f"anyone can read a unit. Put {PASSWORD_VARIABLE}=... in /etc/edgehar/{name}.env instead.")
    read_bundle(options.model_path(settings.model))
    sources, rules = _ports(settings.sources, name, arguments.usb_id)
    needed = [
        *accounts.own_files(),
        options.model_path(settings.model),
        *filter(
            None,
            (given.config, settings.mqtt_ca, settings.certificate, settings.key),
        ),
    ]
    user = _account(arguments.user, needed, here := not arguments.dry_run and arguments.root == Path("/"))
    _check_account(user, settings, name, here)
    for flag, value in _mounting(settings.sources, user).items():
        if getattr(settings, flag) is None and (flag == "calibration" or settings.axes is None):
            flags.append(f"--{flag}={value}")
    quiet = [] if settings.format or not (settings.mqtt or settings.out or settings.history) else ["--format=none"]
    command = [sys.executable, "-m", "edgehar", "run", *sources, *flags, *quiet]
    known = {group.gr_name for group in grp.getgrall()}
    on_gpu = (settings.provider or "cpu").lower() != "cpu"
    wanted = ["bluetooth"] * any(map(_is_ble, sources)) + ["video", "render"] * on_gpu
    groups = ["dialout", *(group for group in wanted if group in known)]
    unit = unit_text(name, command, user, groups, "tensorrt" in (settings.provider or "").lower())
    files = {f"etc/systemd/system/{name}.service": unit}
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
    from edgehar.inputs.live.transports.serial import SerialTransport
    from edgehar.inputs.schema.mountings import saved_mounting

    home = Path(os.path.expanduser(f"~{user}")) / ".config" / "edgehar" if os.environ.get("SUDO_USER") else None
    port = SerialTransport(split_name(sources[0])[1])
    saved = saved_mounting(port.identity, home) or saved_mounting(port.earlier_identity or "", home)
    saved = saved if len(sources) == 1 else None
    return {name: value for name, value in (saved or {}).items() if name in ("axes", "wrist", "calibration")}
