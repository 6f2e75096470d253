"""Lists what programs can rely on, a line for each thing, using only the product's public ways in.

`python -m tests.surface > tests/formats/surface-COMMIT.txt` keeps a release's list.
"""

import inspect
import json
import re
import tempfile
import urllib.request
from pathlib import Path

import numpy as np

import edgehar as library
from edgehar.inputs.live.virtual import VirtualPort
from tests.support import edgehar, json_lines, start, wait_until, write_csv

MEMBERS_OF = {"Model": lambda: library.load(), "Stream": lambda: library.load().new_stream(50)}


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = getattr(each.default, "__name__", None) or repr(each.default)
        where = "by name" if each.kind == each.KEYWORD_ONLY else f"at {place}"
        yield f"python {name}({each.name} {where}" + ("" if each.default is each.empty else f", {default}") + ")"


def python():
    for name in library.__all__:
        thing = getattr(library, name)
        yield f"python {name}"
        if inspect.isfunction(thing) or name in ("Block", "Decision", "Event"):
            yield from _parameters(name, thing)
        if inspect.isclass(thing) and name != "EdgeharError":
            for member in dir(MEMBERS_OF[name]() if name in MEMBERS_OF else thing):
                if member[0] != "_" or member in ("__iter__", "__enter__", "__exit__"):
                    yield f"python {name}.{member}"
                    if member[0] != "_" and inspect.isfunction(method := getattr(thing, member, None)):
                        yield from _parameters(f"{name}.{member}", method)


def commands():
    for command in re.findall(r"(?m)^    (\w+) ", edgehar("--help").stdout):
        yield f"command {command}"
        text = edgehar(command, "--help").stdout
        for flag, choices in re.findall(r"(?m)^  (--[\w-]+)?(?: ?\{(.*?)\})?", text):
            yield from [f"command {command} {flag}"] * bool(flag)
            yield from (f"command {command} {flag} {choice}" for choice in choices.split(",") if choice)


def _fields(name, value, depth=4):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) and depth else ():
            yield f"{name}.{key}"
            yield from _fields(f"{name}.{key}", inner, 0 if key in ("seconds", "settings") else depth - 1)


def _signal(seed, hertz):
    t = np.arange(1500)[:, None] / 50
    return [0.1, 0.2, 0.95] + 0.3 * np.sin(2 * np.pi * hertz * t + [0, 1, 2 + seed])


def outputs(folder):
    for number in range(4):
        path = write_csv(folder / f"data/class{number % 2}/p{number}_1.csv", _signal(number, 1 + number % 2), 50)
    for line in json_lines(edgehar("run", path, "--summary", "--profile", "--format", "jsonl").stdout):
        yield from _fields(f"field run {line.get('event', 'decision')}", line)
    yield "field run csv " + edgehar("run", path, "--format", "csv").stdout.split("\n")[0]
    yield "field convert " + edgehar("convert", path).stdout.split("\n")[0]
    for words in (
        ["inspect"],
        ["doctor"],
        ["bench", "--windows", 20, "--paced-seconds", 0, "--backend", "tflite", "--precision", "int8"],
        ["eval", folder / "data", "--recipe", "wang", "--jobs", 1, "--folds", 2],
        ["tune", folder / "data", "--recipe", "wang", "--jobs", 1, "--trials", 1],
    ):
        yield from _fields(f"field {words[0]} ", json.loads(edgehar(*words, "--json").stdout))
    edgehar("export", "--out", exported := folder / "exported")
    yield from (f"export {file.relative_to(exported)}" for file in exported.rglob("*") if file.is_file())
    yield from _fields("export model.json ", json.loads((exported / "model.json").read_bytes()), 2)
    yield from (f"export {name}" for name in re.findall(r"#define (\w+) ", (exported / "mcu/ehar_model.h").read_text()))


def served():
    with VirtualPort() as port:
        lines = [b"%d,%.3f,%.3f,%.3f\n" % (20 * n, *row) for n, row in enumerate(np.tile(_signal(0, 1), (20, 1)))]
        port.play(lines, 500, delay=0.5)
        yield from _fields("field scan ", json.loads(edgehar("scan", port.path, "--json").stdout))
        with start("run", port.path, "--dashboard", 0, "--metrics", 0, "--format", "none") as process:
            try:
                urls = (found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
                page, metrics = next(urls), next(urls)
                fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
                wait_until(lambda: json.load(fetch(page + "state"))["decisions"])
                yield from (f"route /{route} {fetch(page + route).status}" for route in ("", "dashboard.js", "state"))
                yield from _fields("route /state ", json.load(fetch(page + "state?source=0")))
                for name, tags in re.findall(r"(?m)^(edgehar_\w+)\{(.*)\}", fetch(metrics).read().decode()):
                    yield f"metric {name} {','.join(re.findall(r'([a-z]+)=', tags))}"
            finally:
                process.terminate()


def surface(folder):
    return {*python(), *commands(), *outputs(folder), *served()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(surface(Path(scratch))), sep="\n")
