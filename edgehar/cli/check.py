from __future__ import annotations

import argparse
import json
from pathlib import Path

from edgehar.cli import options
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError
from edgehar.teaching.checking.data import check_data
from edgehar.teaching.checking.page import check_page
from edgehar.teaching.checking.suspects import KINDS

EXAMPLE = "edgehar check data --out suspects.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a folder of recordings, or a labelled CSV")
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="a page that draws each suspect beside its class")
    parser.add_argument("--json", action="store_true", help="print one object, with a list of suspects")
    parser.add_argument("--strict", action="store_true", help="exit with status 1 if there is any suspect")
    options.add_layout(parser)
    options.add_reading(parser, live=False)


def run(arguments: argparse.Namespace) -> int:
    if arguments.out:
        if arguments.out.suffix.lower() not in (".html", ".htm"):
            raise EdgeharError(f"--out writes a page, so give a name that ends in .html, not {arguments.out}.")
        check_writable(arguments.out)
    checked = check_data(arguments.data, options.reading(arguments), options.say)
    if arguments.out:
        write_atomically(arguments.out, check_page(checked, f"Check of {arguments.data}").encode(errors="replace"))
    count = len({each.file for each in checked.suspects})
    if arguments.json:
        print(json.dumps(checked.summary()))
    elif count:
        for suspect in checked.suspects:
            print(f"{suspect.file}: {KINDS[suspect.kind]}: {suspect.message}.")
        drawn = f"{arguments.out} draws them." if arguments.out else "To see them drawn, add --out suspects.html"
        print(f"Worth a look: {count} of {len(checked.files)} files. {drawn}")
    else:
        print(f"Nothing looks wrong. Files checked: {len(checked.files)}.")
    return 1 if count and arguments.strict else 0
