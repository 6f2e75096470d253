from __future__ import annotations

import argparse
import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from edgehar.cli import options
from edgehar.errors import EdgeharError
from edgehar.inputs.opening import is_live, make_source
from edgehar.messages import Event
from edgehar.running.runner import Runner, RunSettings
from edgehar.runtime.core import Core, load_core
from edgehar.runtime.engines.base import EngineOptions
from edgehar.sinks.base import Channel, Sink
from edgehar.sinks.detached import Detached
from edgehar.sinks.lines import FORMATS, Lines
from edgehar.sinks.notices import Notices

if TYPE_CHECKING:
    from edgehar.sinks.summary import Summary

EXAMPLE = "edgehar run /dev/ttyACM0 --model everyday --format jsonl"


def add_outputs(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decisions")
    group.add_argument("--format", choices=("live", *FORMATS, "none"), help="default: live on a terminal, else jsonl")
    group.add_argument("--out", type=Path, metavar="FILE", help="also append to a .csv or .jsonl file")
    group.add_argument("--summary", action="store_true", help="time in each activity, by day, at the end")
    group.add_argument("--report", type=Path, metavar="FILE.html", help="a page with a strip for each day, at the end")
    group.add_argument("--epochs", type=Path, metavar="FILE.csv", help="a row a minute: label, ENMO, worn; at the end")
    group.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the bouts over the signal, at the end")
    group.add_argument("--dashboard", nargs="?", const="8765", metavar="[HOST:]PORT", help="serve a live page")
    group.add_argument("--studio", type=Path, metavar="DIR", help="let that page record and teach, in this folder")
    group.add_argument("--metrics", metavar="[HOST:]PORT", help="serve Prometheus metrics")
    group.add_argument("--mqtt", metavar="URL", help="publish to mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC]")
    group.add_argument("--mqtt-ca", type=Path, metavar="FILE", help="trust this certificate for mqtts://")
    group.add_argument("--profile", action="store_true", help="report the time in each stage")
    group.add_argument("--no-smooth", action="store_true", help="give each window's own label")
    group.add_argument("--hop", type=options.at_least(0.001), metavar="S", help="seconds between decisions")
    group.add_argument("--duration", type=options.at_least(0.001), metavar="S", help="stop after this much signal")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help="a serial port, ble:NAME, iio:DEVICE, a file or -")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings, with these flags' names as keys")
    options.add_engine(parser)
    options.add_reading(parser, live=True)
    add_outputs(parser)


def settled(arguments: argparse.Namespace) -> argparse.Namespace:
    """With the settings file applied."""
    if arguments.config:
        from edgehar.cli.config import with_config

        arguments = with_config(arguments)
    if not arguments.sources:
        raise EdgeharError("name a source, such as /dev/ttyACM0 or a file. `edgehar scan` lists sensors.")
    return arguments


def run(arguments: argparse.Namespace) -> None:
    classify(settled(arguments))


def _load(arguments: argparse.Namespace) -> Core:
    engine = EngineOptions(arguments.threads, arguments.provider, arguments.delegate)
    return load_core(arguments.model, arguments.backend, arguments.precision, arguments.hop, engine)


def classify(arguments: argparse.Namespace, summary: Summary | None = None) -> Runner:
    reading, names = options.reading(arguments), list(dict.fromkeys(arguments.sources))
    live = any(map(is_live, names))
    on_terminal = ("live" if live else "text") if sys.stdout.isatty() else "jsonl"
    at_end = arguments.summary or arguments.plot or arguments.report or arguments.epochs
    style = arguments.format or ("none" if at_end else on_terminal)
    for path in filter(None, (arguments.report, arguments.epochs)):
        if any(path.exists() and Path(name).exists() and path.samefile(name) for name in names):
            raise EdgeharError(f"{path} is the input, and was left alone. Choose another name.")
    settings = RunSettings(not arguments.no_smooth, arguments.duration, arguments.profile or style == "live")
    runner = Runner(names, _load(arguments), settings)
    if arguments.summary and not summary:
        from edgehar.sinks.summary import Summary

        summary = Summary()
    if len(names) > 100:
        _allow_many_files()

    with ExitStack() as closing:

        def add(sink: Sink, may_block: bool = False) -> None:
            # A file's reader can wait for a slow output. A sensor cannot.
            runner.add(sink := Detached(sink) if may_block and live else sink)
            closing.callback(sink.close)

        add(Notices(len(names) > 1), may_block=True)
        if style in FORMATS:
            add(Lines(style, name_sources=len(names) > 1), may_block=True)
        if arguments.out:
            add(Lines("csv" if arguments.out.suffix.lower() == ".csv" else "jsonl", arguments.out), may_block=True)
        for sink in _optional_sinks(arguments, runner, style, summary):
            add(sink)
        for number in (signal.SIGINT, signal.SIGTERM):
            closing.callback(signal.signal, number, signal.signal(number, lambda *_: runner.stop()))
        signal.signal(signal.SIGHUP, lambda *_: _hang_up(runner, arguments))
        runner.run(lambda name, on_event: make_source(name, reading, on_event))
        for channel in runner.channels if arguments.profile else []:
            runner.announce(_profile(channel), channel)

    for channel in runner.channels if summary and arguments.summary else []:
        assert summary
        print(json.dumps(summary.record(channel)) if style == "jsonl" else summary.text(channel))
    return runner


def _optional_sinks(
    arguments: argparse.Namespace, runner: Runner, style: str, summary: Summary | None
) -> Iterator[Sink]:
    if summary:
        yield summary
    if arguments.plot:
        from edgehar.sinks.plot import Plot

        yield Plot(arguments.plot)
    if arguments.report or arguments.epochs:
        from edgehar.sinks.days import Days

        yield Days(arguments.report, arguments.epochs)
    if arguments.mqtt:
        from edgehar.sinks.mqtt import Mqtt

        yield Mqtt(arguments.mqtt, arguments.mqtt_ca, runner.channels, options.say)
    if arguments.dashboard or arguments.studio:
        from edgehar.dashboard.server import Dashboard
        from edgehar.dashboard.studio import Studio

        def use_model(path: Path) -> None:
            arguments.model = path
            runner.reload(partial(_load, arguments))

        studio = arguments.studio and Studio(arguments.studio, use_model)
        yield (dashboard := Dashboard(arguments.dashboard or "8765", runner.channels, studio))
        options.say(Event("serving", f"the dashboard is at {dashboard.url}"))
    if arguments.metrics:
        from edgehar.sinks.metrics import Metrics

        yield (metrics := Metrics(arguments.metrics, runner.channels))
        options.say(Event("serving", f"metrics are at {metrics.url}"))
    if style == "live":
        from edgehar.sinks.terminal import TerminalView

        yield TerminalView(runner.channels, f"edgehar: {runner.core.precision} on {runner.core.backend}. Ctrl-C stops.")


def _hang_up(runner: Runner, arguments: argparse.Namespace, had_terminal: bool = os.isatty(1)) -> None:
    """SIGHUP asks for a reload, unless it means that our terminal has closed."""
    if had_terminal and not os.isatty(1):
        runner.stop()
    else:
        runner.reload(partial(_load, arguments))


def _allow_many_files() -> None:
    """pyserial takes five descriptors a port."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard), hard))


def _profile(channel: Channel) -> Event:
    stages = {
        name: histogram.microseconds() for name, histogram in {**channel.stages, "total": channel.latency}.items()
    }
    lines = [f"{'µs':<10}" + "".join(f"{name:>9}" for name in stages["total"])]
    lines += [f"{name:<10}" + "".join(f"{value:9.1f}" for value in row.values()) for name, row in stages.items()]
    return Event("profile", f"{channel.name}, time in each stage:\n" + "\n".join(lines), {"stages_us": stages})
