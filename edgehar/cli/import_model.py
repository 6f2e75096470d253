from __future__ import annotations

import argparse
import shlex
from dataclasses import fields
from pathlib import Path

from edgehar.bundle.archive import write_bundle
from edgehar.cli import options
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.errors import EdgeharError
from edgehar.importing.description import GRAVITY_CUTOFF, GRAVITY_FILTER, GRAVITY_FILTERS, Description
from edgehar.training.import_api import import_bundle, words_of

EXAMPLE = "edgehar import model.tflite --labels walk,run,sit --model-rate 50 --model-units m/s2 --out mine.ehar"
_RENAMED = {"rate": "model_rate", "units": "model_units", "gyro_units": "model_gyro_units"}
"""The plain flags describe the recordings, as they do in every command."""


def numbers(text: str) -> tuple[float, ...]:
    """With commas or spaces between them, and perhaps in brackets, as Python prints them."""
    found = tuple(float(word) for word in text.strip("[]() ").replace(",", " ").split())
    if not found:
        raise ValueError(text)
    return found


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an .onnx or .tflite file")
    parser.add_argument(
        "--labels", required=True, metavar="a,b,c", help="in the order of its outputs; or a .txt file, one to a line"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="M.ehar")
    parser.add_argument("--data", metavar="DATA", help="labelled recordings: to score, check, calibrate and quantize")
    parser.add_argument(
        "--hop", type=float, metavar="S", help="seconds between decisions (default 1, or half a window)"
    )

    add = parser.add_argument_group("what it was trained on").add_argument
    add("--model-rate", type=float, required=True, metavar="HZ")
    add("--model-units", metavar="U", help="g (the default), mg, m/s2, or the number that it is given for 1 g")
    add("--model-gyro-units", metavar="U", help="rad/s (the default), deg/s, or the number for 1 deg/s")
    add("--channels", type=words_of, metavar="acc,gyro", help="in order: acc, gyro, body, gravity, magnitude, or axes")
    add("--mean", type=numbers, metavar="M,M,M", help="subtracted from each channel, in the model's units")
    add("--std", type=numbers, metavar="S,S,S", help="the standard deviation that each is then divided by")
    add("--gravity", choices=("included", "removed"), help="in its acceleration (default: included)")
    add("--gravity-filter", choices=tuple(GRAVITY_FILTERS), default=GRAVITY_FILTER, help="default: %(default)s")
    add("--gravity-cutoff", type=float, default=GRAVITY_CUTOFF, metavar="HZ", help="default: %(default)s")

    add = parser.add_argument_group("where the file does not say").add_argument
    add("--window", type=float, metavar="S", help="seconds, for a model that takes any length")
    add("--channels-first", action="store_true", default=None, help="a flattened window has all of x before y")
    add("--output", metavar="NAME", help="which of several outputs has the scores")
    add("--scores", choices=("logits", "probabilities"))
    options.add_reading(parser, live=False)
    options.add_layout(parser)


def _labels(text: str) -> tuple[str, ...]:
    if not text.lower().endswith(".txt"):
        return words_of(text)
    content = Path(text).read_bytes()
    try:
        lines = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").splitlines()
    except UnicodeError as error:
        raise EdgeharError(f"{text} is not Unicode text. Save it as UTF-8.") from error
    lines = [line.strip() for line in lines if line.strip()]
    return words_of(lines[0]) if len(lines) == 1 else tuple(lines)


def run(arguments: argparse.Namespace) -> None:
    check_writable(arguments.out)
    if arguments.out.resolve() == arguments.file.resolve():
        raise EdgeharError("--out would replace the model itself. Give another name, ending in .ehar.")
    if arguments.data is None:
        for name, meant in _RENAMED.items():
            if getattr(arguments, name) is not None:
                flag = name.replace("_", "-")
                raise EdgeharError(f"--{flag} describes --data. For the model's, give --{meant.replace('_', '-')}.")
    given = {item.name: getattr(arguments, _RENAMED.get(item.name, item.name)) for item in fields(Description)}
    given["labels"] = _labels(arguments.labels)
    description = Description(**given)
    bundle = import_bundle(arguments.file, description, arguments.data, options.reading(arguments), options.say)
    write_bundle(bundle, arguments.out)
    models = ", ".join(" ".join(key) for key in sorted(bundle.models))
    print(f"Wrote {arguments.out} ({models}). {held_out_line(bundle.card)}")
    print(f"Try it: edgehar run SOURCE --model {shlex.quote(str(arguments.out))}")
