from __future__ import annotations

import argparse
import sys
from pathlib import Path

from edgehar.cli.training import progress
from edgehar.common.storage import data_folders, find_data
from edgehar.training.data.sets import PUBLIC
from edgehar.training.data.sets.download import download

EXAMPLE = "edgehar data get wharf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("get",))
    parser.add_argument("name", choices=[name for name, public in PUBLIC.items() if public.url])
    parser.add_argument("--url", help="fetch it from here instead")
    parser.add_argument("--to", type=Path, metavar="DIR", help="default: $EDGEHAR_DATA, else the cache folder")


def run(arguments: argparse.Namespace) -> None:
    public = PUBLIC[arguments.name]
    path = None if arguments.url or arguments.to else find_data(*public.file_names)
    if not path:
        with progress("bytes") as update:
            path = download(arguments.name, arguments.to or data_folders()[0], arguments.url, update)
    print(f"Terms: {public.terms}", file=sys.stderr)
    print(path)
