from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from edgehar.cli import options
from edgehar.cli.network_options import add_network, network
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.events import command_events
from edgehar.inputs.live.scan import hear_senders
from edgehar.inputs.live.transports.replay import MOST_SECONDS, capture
from edgehar.inputs.opening import is_listener, is_live, make_transport
from edgehar.inputs.schema.options import ReadOptions
from edgehar.system.diagnosis import Diagnosis
from edgehar.system.doctor import examine
from edgehar.system.report import report_text

EXAMPLE = "edgehar doctor /dev/ttyACM0 --report"
USUAL_REPORT = "edgehar-report.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="SOURCE", help="a sensor to listen to as well")
    parser.add_argument("--model", type=Path, metavar="M.ehar", help="to try the engines on")
    parser.add_argument(
        "--report", nargs="?", const=USUAL_REPORT, metavar="FILE", help="write one that `run` can replay"
    )
    parser.add_argument("--seconds", type=options.at_least(1), default=10.0, metavar="S", help="of the sensor's bytes")
    parser.add_argument("--baud", type=options.at_least(1, int), help="default: found by trying")
    parser.add_argument("--json", action="store_true")
    add_network(parser)


def _sender_diagnosis(sender: dict[str, Any]) -> Diagnosis:
    if "problem" in sender:
        return Diagnosis("failure", "sensor", f"{sender['source']}: {sender['problem']}")
    return Diagnosis(
        "ok", "sensor", f"{sender['name']}: {sender['protocol']}, {sender['rate']:g} Hz, {sender['units']}"
    )


def run(arguments: argparse.Namespace) -> int:
    source, report = arguments.source, arguments.report
    if report and not source and is_live(report):
        source, report = report, USUAL_REPORT
    if source and not is_live(source):
        raise EdgeharError(f"{source} is no sensor. For a file, run `edgehar inspect` on it.")
    if report:
        check_writable(Path(report))
    findings, heard = examine(options.model_path(arguments.model or "everyday")), None
    if source and is_listener(source):
        findings += map(_sender_diagnosis, hear_senders(source, network(arguments), arguments.seconds, options.say))
    elif source:
        reading = ReadOptions(baud=arguments.baud)
        heard = capture(make_transport(source, reading), reading, min(arguments.seconds, MOST_SECONDS) if report else 0)
        findings.append(
            Diagnosis("failure" if "problem" in heard else "ok", "sensor", heard.get("problem") or heard["detected"])
        )
    lines = (f"{finding.level:<8} {finding.topic:<13} {finding.text}" for finding in findings)
    print(json.dumps([finding._asdict() for finding in findings]) if arguments.json else "\n".join(lines))
    if report:
        write_atomically(Path(report), report_text(findings, heard))
        options.say(
            command_events.REPORT.event(
                f"wrote {report}." + f" `edgehar run {report}` replays it." * bool(heard and heard["chunks"])
            )
        )
    return int(any(finding.level == "failure" for finding in findings))
