from __future__ import annotations

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.inputs.opening import make_source
from edgehar.inputs.recordings.labelled import read_labelled
from edgehar.inputs.schema.options import ReadOptions
from edgehar.profiling import report as reports
from edgehar.profiling.bench import Plan, bench
from edgehar.profiling.compare import compare, read_baseline
from edgehar.profiling.wait import listen_to_link

EXAMPLE = "edgehar bench --model everyday --json > before.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_engine(parser)
    parser.add_argument("--windows", type=options.at_least(20, int), default=10000, metavar="N", help="back to back")
    parser.add_argument("--paced-seconds", type=options.at_least(0), default=10.0, metavar="S", help="each; 0 skips it")
    parser.add_argument("--data", type=Path, metavar="DATA", help="your recordings, for accuracy and the whole wait")
    parser.add_argument("--source", metavar="SOURCE", help="a live sensor, to time its link for the whole wait")
    parser.add_argument("--hop", type=options.at_least(0.001), metavar="S", help="seconds between decisions")
    parser.add_argument("--no-smooth", action="store_true")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--report", type=Path, metavar="FILE.html")
    parser.add_argument("--trace", type=Path, metavar="FILE.json", help="for ui.perfetto.dev")
    parser.add_argument("--compare", type=Path, metavar="OLD.json", help="fail on a regression beyond the noise")


def run(arguments: argparse.Namespace) -> None:
    baseline = arguments.compare and read_baseline(arguments.compare)
    for path in filter(None, (arguments.report, arguments.trace)):
        check_writable(path)
    model = options.model_path(arguments.model)
    settings = read_bundle(model).front_end
    recordings = arguments.data and read_labelled(arguments.data, settings.rate, settings.window, ReadOptions())
    engine = {name: getattr(arguments, name) for name in ("threads", "provider", "delegate")}
    plan = Plan(
        model, arguments.backend, arguments.precision, engine, arguments.windows, arguments.paced_seconds, recordings
    )
    plan = replace(plan, hop=arguments.hop, smooth=not arguments.no_smooth)
    if arguments.source:
        with make_source(arguments.source, ReadOptions(), options.say) as source:
            plan = replace(plan, link=listen_to_link(source))
    report, raw = bench(plan, options.say)
    print(json.dumps(report) if arguments.json else reports.as_text(report))
    if arguments.report:
        write_atomically(arguments.report, reports.as_page(report, raw))
    if arguments.trace:
        write_atomically(arguments.trace, json.dumps(reports.as_trace(report, raw)))
    if baseline:
        lines, regressions = compare(baseline, report)
        print("\n".join(lines), file=sys.stderr)
        if regressions:
            raise EdgeharError(f"{regressions} figures are worse than in {arguments.compare}, by more than the noise.")
