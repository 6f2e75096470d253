from __future__ import annotations

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from edgehar.cli import options
from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.inputs.opening import is_live, make_source
from edgehar.messages import Event
from edgehar.running.runner import Runner, RunSettings
from edgehar.runtime.classifier import measures_from
from edgehar.runtime.core import Core, about_model, load_core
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
    group.add_argument("--measure", metavar="NAMES", help="all, or some of steps,sleep,falls,repetitions")
    options.add_fall_sensitivity(group)
    group.add_argument("--history", type=Path, metavar="FILE.db", help="keep each minute and event in an SQLite file")
    group.add_argument("--summary", action="store_true", help="time in each activity, by day, at the end")
    group.add_argument("--report", type=Path, metavar="FILE.html", help="a page with a strip for each day, at the end")
    group.add_argument("--epochs", type=Path, metavar="FILE.csv", help="a row a minute: label, ENMO, worn; at the end")
    group.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the bouts over the signal, at the end")
    group.add_argument("--dashboard", nargs="?", const="8765", metavar="[HOST:]PORT", help="serve a live page")
    group.add_argument("--private", action="store_true", help="that page needs its token to be read, too")
    group.add_argument("--studio", type=Path, metavar="DIR", help="let that page record and teach, in this folder")
    group.add_argument("--metrics", metavar="[HOST:]PORT", help="serve Prometheus metrics")
    group.add_argument("--mqtt", metavar="URL", help="publish to mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC]")
    group.add_argument("--mqtt-ca", type=Path, metavar="FILE", help="trust this certificate for mqtts://")
    group.add_argument("--profile", action="store_true", help="report the time in each stage")
    group.add_argument("--no-smooth", action="store_true", help="give each window's own label")
    group.add_argument("--hop", type=options.at_least(0.001), metavar="S", help="seconds between decisions")
    group.add_argument("--duration", type=options.at_least(0.001), metavar="S", help="stop after this much signal")


def add_arguments(parser: argparse.ArgumentParser, model: str = "wharf") -> None:
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help="a serial port, ble:NAME, iio:DEVICE, a file or -")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings, with these flags' names as keys")
    options.add_engine(parser, model)
    options.add_reading(parser, live=True)
    add_outputs(parser)


def settled(arguments: argparse.Namespace, find_sensor: Callable[[], str] | None = None) -> argparse.Namespace:
    """With the settings file applied."""
    if arguments.config:
        from edgehar.cli.config import with_config

        arguments = with_config(arguments)
    if not arguments.sources and find_sensor:
        arguments.sources = [find_sensor()]
    if not arguments.sources:
        raise EdgeharError("name a source, such as /dev/ttyACM0 or a file. `edgehar scan` lists sensors.")
    return arguments


def run(arguments: argparse.Namespace) -> None:
    classify(settled(arguments))


def _load(arguments: argparse.Namespace) -> Core:
    engine = EngineOptions(arguments.threads, arguments.provider, arguments.delegate)
    return load_core(arguments.model, arguments.backend, arguments.precision, arguments.hop, engine)


def _resume_taught(arguments: argparse.Namespace) -> None:
    from edgehar.dashboard.studio import taught_path

    if path := taught_path(arguments.studio):
        arguments.model = path
        options.say(run_events.STUDIO.event(f"using {path}, which was taught here. Delete it to go back to --model"))


def classify(arguments: argparse.Namespace, summary: Summary | None = None) -> Runner:
    reading, names = options.reading(arguments), list(dict.fromkeys(arguments.sources))
    live = any(map(is_live, names))
    on_terminal = ("live" if live else "text") if sys.stdout.isatty() else "jsonl"
    at_end = arguments.summary or arguments.plot or arguments.report or arguments.epochs
    style = arguments.format or ("none" if at_end else on_terminal)
    for path in filter(None, (arguments.report, arguments.epochs, arguments.history)):
        if any(path.exists() and Path(name).exists() and path.samefile(name) for name in names):
            raise EdgeharError(f"{path} is the input, and was left alone. Choose another name.")
    measures, profile = (
        measures_from(arguments.measure, arguments.fall_sensitivity),
        style == "live" and "for_wearer" not in arguments,
    )
    settings = RunSettings(not arguments.no_smooth, arguments.duration, arguments.profile or profile, measures)
    if arguments.studio:
        _resume_taught(arguments)
    runner = Runner(names, _load(arguments), settings)
    steps = bool(measures and any(each.name == "steps" for each in measures.detectors))
    if (arguments.summary or arguments.report or arguments.epochs) and not summary:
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
            add(Lines(style, name_sources=len(names) > 1, steps=steps), may_block=True)
        if arguments.out:
            add(
                Lines("csv" if arguments.out.suffix.lower() == ".csv" else "jsonl", arguments.out, steps=steps),
                may_block=True,
            )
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
    measures, for_wearer = runner.settings.measures, "for_wearer" in arguments
    if summary:
        yield summary
    if arguments.history or for_wearer:
        from edgehar.sinks.history import HistorySink

        yield HistorySink(
            arguments.history, runner.channels, about_model(runner.core, arguments.model, measures), options.say
        )
    if arguments.plot:
        from edgehar.sinks.plot import Plot

        yield Plot(arguments.plot)
    if summary and (arguments.report or arguments.epochs):
        from edgehar.sinks.days import Days

        yield Days(summary, arguments.report, arguments.epochs, about_model(runner.core, arguments.model, measures))
    if arguments.mqtt:
        from edgehar.sinks.mqtt import Mqtt

        readings = [each for kind in (measures.detectors if measures else ()) for each in kind.readings]
        yield Mqtt(arguments.mqtt, arguments.mqtt_ca, runner.channels, options.say, readings)
    if arguments.dashboard or arguments.studio:
        from edgehar.dashboard.server import Dashboard
        from edgehar.dashboard.studio import Studio

        def use_model(path: Path) -> None:
            arguments.model = path
            runner.reload(partial(_load, arguments))

        studio = arguments.studio and Studio(arguments.studio, use_model)
        private = arguments.private or (None if for_wearer else False)
        yield (dashboard := Dashboard(arguments.dashboard or "8765", runner.channels, studio, private))
        options.say(run_events.SERVING.event(f"the dashboard is at {dashboard.url}"))
        if dashboard.open_to_network:
            options.say(
                run_events.PRIVACY.event("anyone on this network can read that page. --private asks for a token")
            )
    if arguments.metrics:
        from edgehar.sinks.metrics import Metrics

        yield (metrics := Metrics(arguments.metrics, runner.channels))
        options.say(run_events.SERVING.event(f"metrics are at {metrics.url}"))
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
    return run_events.PROFILE.event(f"{channel.name}, time in each stage:\n" + "\n".join(lines), {"stages_us": stages})
