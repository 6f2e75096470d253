from __future__ import annotations

import argparse
import json
from pathlib import Path

from edgehar.cli import options
from edgehar.system.doctor import examine

EXAMPLE = "edgehar doctor"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", type=Path, metavar="M.ehar", help="to try the engines on")
    parser.add_argument("--json", action="store_true")


def run(arguments: argparse.Namespace) -> int:
    findings = examine(options.model_path(arguments.model or "everyday"))
    lines = (f"{finding.level:<8} {finding.topic:<13} {finding.text}" for finding in findings)
    print(json.dumps([finding._asdict() for finding in findings]) if arguments.json else "\n".join(lines))
    return int(any(finding.level == "failure" for finding in findings))
