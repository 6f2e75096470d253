from __future__ import annotations

import argparse
import sys
from pathlib import Path

from edgehar.cli import options
from edgehar.inputs.files.reader import FileReader, clean_text
from edgehar.inputs.recordings.writer import canonical_header, canonical_rows
from edgehar.inputs.schema.findings import explanation

EXAMPLE = "edgehar convert 'Raw Data.csv' > walk.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="or - for standard input")
    parser.add_argument("--explain", action="store_true", help="print what is known, assumed and unknown instead")
    options.add_reading(parser, live=False)


def run(arguments: argparse.Namespace) -> None:
    path = Path("/dev/stdin" if arguments.file == "-" else arguments.file)
    reader = FileReader(path, options.reading(arguments), options.say)
    if arguments.explain:
        reader.close()
        print(*explanation(reader.schema.as_dict()), sep="\n")
        return
    for number, rows in enumerate(reader):
        labels = [clean_text(label, path) for label in rows.texts["label"]] if "label" in rows.texts else None
        header = "" if number else canonical_header(reader.width, labels is not None)
        sys.stdout.buffer.write((header + canonical_rows(rows.t, rows.samples, labels)).encode())
