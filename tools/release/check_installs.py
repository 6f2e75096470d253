"""Installs the wheel, the sdist and a git URL, each outside the checkout, and runs the demo and a real recording.

A fourth environment has only tflite-runtime 2.14 and NumPy 1.x, as 32-bit Raspberry Pi OS does.
This fetches packages, which is why it is not among the tests. The git URL is of what has been committed.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.manual import ROOT
from tools.rigs.real_data import write_walk

OLD_ENGINE = ["tflite-runtime==2.14.*", "numpy<2", "cffi", "pyserial", "rich"]


def call(*command: object, cwd: Path) -> str:
    result = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{result.stdout[-2000:]}{result.stderr[-2000:]}")
    return result.stdout


def require_walking(output: str, where: str) -> str:
    labels = [line["label"] for line in map(json.loads, output.splitlines()) if "label" in line]
    if labels.count("walk") <= 0.8 * len(labels):
        raise SystemExit(f"{where}: a walk was classified as {labels}")
    return f"{where}: {labels.count('walk')} of {len(labels)} windows of a real walk"


def check(folder: Path, name: str, installs: list[list[object]], backends: tuple[str, ...]) -> str:
    call(sys.executable, "-m", "venv", name, cwd=folder)
    programs = folder / name / "bin"
    for words in installs:
        call(programs / "pip", "install", "--no-compile", *words, cwd=folder)
    packages = call(programs / "pip", "list", cwd=folder).split()
    if {"torch", "scipy"} & set(packages) or not any(programs.parent.glob("lib/*/site-packages/edgehar/py.typed")):
        raise SystemExit(f"{name}: the device side must be light, and typed")
    if "decisions" not in call(programs / "edgehar", "demo", "--speed", 8, "--duration", 12, cwd=folder):
        raise SystemExit(f"{name}: the demo gave no summary")
    call(programs / "edgehar", "export", "--out", f"{name}-export", cwd=folder)
    if not (folder / f"{name}-export/mcu/csrc/ehar_stream.c").exists():
        raise SystemExit(f"{name}: the C sources are not in the package")
    runs = {b: call(programs / "edgehar", "run", "walk.csv", "--backend", b, cwd=folder) for b in backends}
    return "\n".join(require_walking(output, f"{name}, {backend}") for backend, output in runs.items())


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_walk(folder / "walk.csv")
        os.environ.pop("PYTHONPATH", None)
        call(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
        (wheel,), (sdist,) = folder.glob("*-cp310-abi3-*.whl"), folder.glob("*.tar.gz")
        both = ("onnx", "tflite")
        cases: list[tuple[str, list[list[object]], tuple[str, ...]]] = [
            ("wheel", [[wheel]], both),
            ("sdist", [[sdist]], both),
            ("git", [[f"git+{ROOT.as_uri()}"]], both),
            ("tflite-runtime", [[*OLD_ENGINE], ["--no-deps", wheel]], ("auto",)),
        ]
        with ThreadPoolExecutor(2) as pool:
            print(*pool.map(lambda case: check(folder, *case), cases), sep="\n")


if __name__ == "__main__":
    main()
