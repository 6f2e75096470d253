from __future__ import annotations

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options
from edgehar.cli.network_options import add_network, network
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.inputs.opening import make_source
from edgehar.inputs.recordings.labelled import read_labelled
from edgehar.inputs.schema.options import ReadOptions
from edgehar.profiling import file_report
from edgehar.profiling import report as bundle_report
from edgehar.profiling.bench import Plan, bench
from edgehar.profiling.bench_files import USUAL_HOP, FilePlan, bench_files
from edgehar.profiling.compare import compare, read_baseline
from edgehar.profiling.file_inputs import parse_shapes
from edgehar.profiling.wait import listen_to_link
from edgehar.runtime.engines.plain import is_model_file, require_engine_of

EXAMPLE = "edgehar bench --model everyday --json > before.json"
Measured = tuple[dict[str, Any], list[dict[str, Any]]]


def counts(text: str) -> list[int]:
    return list(dict.fromkeys(map(options.at_least(1, int), text.split(","))))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    models = "everyday, wharf (the default) or a .ehar file; or any .onnx and .tflite files, to set side by side"
    add("--model", type=Path, nargs="+", action="extend", metavar="M", help=models)
    add("--backend", choices=("auto", "onnx", "tflite"), default="auto")
    add("--precision", choices=("auto", "int8", "float"), default="auto")
    add("--threads", type=counts, default=[1], metavar="N", help="for plain files, several: 1,2,4")
    add("--provider", metavar="NAME", help="ONNX Runtime's: cuda or tensorrt. For plain files, several: cpu,cuda")
    add("--delegate", metavar="LIBRARY", help="a TFLite delegate, such as libedgetpu.so.1")
    add("--shape", action="append", default=[], metavar="[NAME=]1,128,3", help="of a plain file's input, if it is open")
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
    add_network(parser)


def _of_bundle(model: Path, arguments: argparse.Namespace) -> Measured:
    if len(arguments.threads) > 1 or "," in (arguments.provider or "") or arguments.shape:
        raise EdgeharError(
            "--shape, and several threads or providers, are for .onnx and .tflite files. "
            "`edgehar export` writes a bundle's."
        )
    settings = read_bundle(model).front_end
    plan = Plan(
        model=model,
        backend=arguments.backend,
        precision=arguments.precision,
        engine_options={
            "threads": arguments.threads[0],
            "provider": arguments.provider,
            "delegate": arguments.delegate,
        },
        windows=arguments.windows,
        paced_seconds=arguments.paced_seconds,
        recordings=arguments.data and read_labelled(arguments.data, settings.rate, settings.window, ReadOptions()),
        hop=arguments.hop,
        smooth=not arguments.no_smooth,
    )
    if arguments.source:
        with make_source(arguments.source, ReadOptions(), options.say, network(arguments)) as source:
            plan = replace(plan, link=listen_to_link(source))
    return bench(plan, options.say)


def _of_files(paths: list[Path], arguments: argparse.Namespace) -> Measured:
    backends = {require_engine_of(path) for path in paths}
    if arguments.data or arguments.source:
        raise EdgeharError("--data and --source need a bundle. Make one of the model with `edgehar import`.")
    if arguments.precision != "auto" or (arguments.backend != "auto" and backends != {arguments.backend}):
        raise EdgeharError("a plain file has its own engine and precision. Leave out --backend and --precision.")
    if (arguments.provider and "onnx" not in backends) or (arguments.delegate and "tflite" not in backends):
        raise EdgeharError("--provider is for .onnx files, and --delegate for .tflite files.")
    plan = FilePlan(
        paths=paths,
        threads=arguments.threads,
        providers=list(dict.fromkeys(arguments.provider.split(","))) if arguments.provider else [],
        delegate=arguments.delegate,
        windows=arguments.windows,
        paced_seconds=arguments.paced_seconds,
        hop=arguments.hop or USUAL_HOP,
        shapes=parse_shapes(arguments.shape),
    )
    return bench_files(plan, options.say)


def run(arguments: argparse.Namespace) -> None:
    baseline = arguments.compare and read_baseline(arguments.compare)
    for path in filter(None, (arguments.report, arguments.trace)):
        check_writable(path)
    models = [options.model_path(each) for each in dict.fromkeys(arguments.model or [None])]
    plain = any(map(is_model_file, models))
    if len(models) > 1 and not all(map(is_model_file, models)):
        raise EdgeharError("only .onnx and .tflite files go side by side. `edgehar export` writes a bundle's.")
    report, raw = _of_files(models, arguments) if plain else _of_bundle(models[0], arguments)
    reports = file_report if plain else bundle_report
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
    if report.get("failures"):
        raise EdgeharError(" ".join(report["failures"]))
