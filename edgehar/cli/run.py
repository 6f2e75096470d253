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
from typing import TYPE_CHECKING, Any

from edgehar.cli import options
from edgehar.cli.network_options import SOURCE_HELP, add_network, network
from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.inputs.opening import is_listener, is_live, make_listener, make_source, shown_name, split_name
from edgehar.messages import EventHandler
from edgehar.running.run import RunSettings
from edgehar.running.runner import Runner
from edgehar.running.stages import profile_event
from edgehar.runtime.classifier import measures_from
from edgehar.runtime.core import Core, about_model, load_core
from edgehar.runtime.engines.base import EngineOptions
from edgehar.sinks.base import Sink
from edgehar.sinks.detached import Detached
from edgehar.sinks.lines import FORMATS, Lines
from edgehar.sinks.notices import Notices

if TYPE_CHECKING:
    from edgehar.inputs.live.network.listener import Listener, StudioRoutes

EXAMPLE = "edgehar run /dev/ttyACM0 --model everyday --format jsonl"
MANY_SOURCES = 100


def add_outputs(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decisions")
    group.add_argument("--format", choices=("live", *FORMATS, "none"), help="default: live on a terminal, else jsonl")
    group.add_argument("--out", type=Path, metavar="FILE", help="also append to a .csv or .jsonl file")
    group.add_argument("--measure", metavar="NAMES", help="all, or some of steps,sleep,falls,repetitions,wear")
    options.add_fall_sensitivity(group)
    group.add_argument("--history", type=Path, metavar="FILE.db", help="keep each minute and event in an SQLite file")
    group.add_argument("--summary", action="store_true", help="time in each activity, by day, at the end")
    group.add_argument("--report", type=Path, metavar="FILE.html", help="a page with a strip for each day, at the end")
    group.add_argument("--epochs", type=Path, metavar="FILE.csv", help="a row a minute: label, ENMO, worn; at the end")
    group.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the bouts over the signal, at the end")
    group.add_argument("--dashboard", nargs="?", const="8765", metavar="[HOST:]PORT", help="serve a live page")
    group.add_argument("--private", action="store_true", help="that page needs its token to be read, too")
    group.add_argument("--studio", type=Path, metavar="DIR", help="let that page record and teach, in this folder")
    group.add_argument(
        "--capture", type=Path, metavar="DIR", help="keep the signal around detections and unsure moments"
    )
    most = "that those clips may take (default 100)"
    group.add_argument("--capture-limit", type=options.at_least(0.1), default=100, metavar="MB", help=most)
    group.add_argument("--metrics", metavar="[HOST:]PORT", help="serve Prometheus metrics")
    group.add_argument("--mqtt", metavar="URL", help="publish to mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC]")
    group.add_argument("--mqtt-ca", type=Path, metavar="FILE", help="trust this certificate for mqtts://")
    group.add_argument("--profile", action="store_true", help="report the time in each stage")
    group.add_argument("--no-smooth", action="store_true", help="give each window's own label")
    group.add_argument("--hop", type=options.at_least(0.001), metavar="S", help="seconds between decisions")
    group.add_argument("--duration", type=options.at_least(0.001), metavar="S", help="stop after this much signal")


def add_arguments(parser: argparse.ArgumentParser, model: str = "wharf") -> None:
    kinds = f"{SOURCE_HELP}, a file or -. NAME=SOURCE names its wearer"
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help=kinds)
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings, with these flags' names as keys")
    options.add_engine(parser, model)
    options.add_reading(parser, live=True)
    add_network(parser, many=True)
    add_outputs(parser)


def settled(arguments: argparse.Namespace, find_sensor: Callable[[], str] | None = None) -> argparse.Namespace:
    """With the settings file applied."""
    if arguments.config:
        from edgehar.cli.config import with_config

        arguments = with_config(arguments)
    if not arguments.sources and find_sensor:
        arguments.sources = [find_sensor()]
    if not arguments.sources:
        raise EdgeharError("name a source, such as /dev/ttyACM0, phone or a file. `edgehar scan` lists sensors.")
    return arguments


def run(arguments: argparse.Namespace) -> None:
    classify(settled(arguments))


def _load(arguments: argparse.Namespace) -> Core:
    engine = EngineOptions(arguments.threads, arguments.provider, arguments.delegate)
    return load_core(arguments.model, arguments.backend, arguments.precision, arguments.hop, engine)


def _resume_taught(arguments: argparse.Namespace) -> None:
    from edgehar.dashboard.studio import taught_path

    arguments.studio_base = arguments.model
    if path := taught_path(arguments.studio):
        arguments.model = path
        options.say(run_events.STUDIO.event(f"using {path}, which was taught here. Delete it to go back to --model"))


def _refuse_to_overwrite(arguments: argparse.Namespace, names: list[str]) -> None:
    inputs = [Path(split_name(name)[1]) for name in names]
    for path in filter(None, (arguments.report, arguments.epochs, arguments.history)):
        if any(path.exists() and os.path.exists(each) and path.samefile(each) for each in inputs):
            raise EdgeharError(f"{path} is the input, and was left alone. Choose another name.")


def classify(arguments: argparse.Namespace, own_sink: Sink | None = None) -> Runner:
    """With `own_sink`, the caller gets every decision, and each channel keeps a summary."""
    reading = options.reading(arguments)
    network_options = network(arguments)
    names = list(dict.fromkeys(arguments.sources))
    live = any(map(is_live, names))
    listens = any(map(is_listener, names))
    several = len(names) > 1 or listens
    for_wearer = "for_wearer" in arguments
    at_end = bool(arguments.summary or arguments.plot or arguments.report or arguments.epochs)
    on_terminal = ("live" if live else "text") if sys.stdout.isatty() else "jsonl"
    style = arguments.format or ("none" if at_end else on_terminal)
    _refuse_to_overwrite(arguments, names)
    measures = measures_from(arguments.measure, arguments.fall_sensitivity)
    settings = RunSettings(
        smooth=not arguments.no_smooth,
        duration=arguments.duration,
        profile=arguments.profile or (style == "live" and not for_wearer),
        measures=measures,
        summary=at_end or bool(own_sink),
    )
    if arguments.studio:
        _resume_taught(arguments)
    runner = Runner(names, _load(arguments), settings)
    steps = bool(measures and any(each.name == "steps" for each in measures.detectors))
    if len(names) > MANY_SOURCES or listens:
        _allow_many_files()

    def listener(name: str, on_event: EventHandler) -> Listener:
        made = make_listener(name, reading, network_options, on_event)
        if arguments.studio:
            made.studio = _studio_routes(runner)
        return made

    with ExitStack() as closing:

        def add(sink: Sink, may_block: bool = False) -> None:
            # A file's reader can wait for a slow output. A sensor cannot.
            runner.add(sink := Detached(sink) if may_block and live else sink)
            closing.callback(sink.close)

        add(Notices(several), may_block=True)
        if style in FORMATS:
            add(Lines(style, name_sources=several, steps=steps), may_block=True)
        if arguments.out:
            out_style = "csv" if arguments.out.suffix.lower() == ".csv" else "jsonl"
            add(Lines(out_style, arguments.out, steps=steps), may_block=True)
        if own_sink:
            add(own_sink)
        if arguments.history or for_wearer:
            from edgehar.days.history.writer import HistoryWriter

            runner.history = HistoryWriter(arguments.history, _about(arguments, runner), options.say)
            closing.callback(runner.history.close)
        for sink in _optional_sinks(arguments, runner, style):
            add(sink)
        for number in (signal.SIGINT, signal.SIGTERM):
            closing.callback(signal.signal, number, signal.signal(number, lambda *_: runner.stop()))
        signal.signal(signal.SIGHUP, lambda *_: _hang_up(runner, arguments))
        runner.run(lambda name, on_event: make_source(name, reading, on_event), listener, options.say)
        for channel in runner.channels if arguments.profile else []:
            runner.announce(profile_event(channel), channel)

    if arguments.summary:
        from edgehar.sinks.summary import summary_record, summary_text

        for channel in runner.channels:
            print(json.dumps(summary_record(channel)) if style == "jsonl" else summary_text(channel))
    return runner


def _studio_routes(runner: Runner) -> StudioRoutes:
    from edgehar.dashboard.server import Dashboard
    from edgehar.dashboard.studio_routes import is_public
    from edgehar.inputs.live.network.listener import StudioRoutes

    (dashboard,) = (sink for sink in runner.sinks if isinstance(sink, Dashboard))
    return StudioRoutes(dashboard.studio_answer, is_public)


def _about(arguments: argparse.Namespace, runner: Runner) -> dict[str, Any]:
    return about_model(runner.core, arguments.model, runner.settings.measures)


def _optional_sinks(arguments: argparse.Namespace, runner: Runner, style: str) -> Iterator[Sink]:
    measures = runner.settings.measures
    for_wearer = "for_wearer" in arguments
    if arguments.plot:
        from edgehar.sinks.plot import Plot

        yield Plot(arguments.plot)
    if arguments.report or arguments.epochs:
        from edgehar.sinks.days import Days

        yield Days(runner.channels, arguments.report, arguments.epochs, _about(arguments, runner))
    if arguments.capture:
        from edgehar.sinks.capture import Capture

        yield Capture(arguments.capture, arguments.capture_limit, options.say)
    if arguments.mqtt:
        from edgehar.sinks.home_assistant import entities_of
        from edgehar.sinks.mqtt import Mqtt

        entities = entities_of(runner.core.bundle, measures.detectors if measures else ())
        yield Mqtt(
            arguments.mqtt, arguments.mqtt_ca, runner.channels, options.say, entities, shown_name(arguments.sources[0])
        )
    if arguments.dashboard or arguments.studio:
        from edgehar.dashboard.server import Dashboard
        from edgehar.dashboard.studio import Studio

        def use_model(path: Path) -> None:
            arguments.model = path
            runner.reload(partial(_load, arguments))

        studio = arguments.studio and Studio(
            arguments.studio, use_model, base=arguments.studio_base, clips=arguments.capture
        )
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
    """pyserial takes five descriptors a port, and a listener up to two a sender."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard), hard))
