"""Runs an exported classifier on QEMU's Cortex-M4, and compares it with the desktop.

    python -m tools.rigs.cortex_m4 [MODEL [LIBRARY]]

LIBRARY is the folder of an Arduino library of TensorFlow Lite Micro, such as Chirale_TensorFlowLite. With it, the
network runs on the emulated board too. Without it, the board hands each step to the `tflite-micro` package on the host.
"""

from __future__ import annotations

import struct
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

import edgehar
from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import model_path
from edgehar.export.c_model import Graph, read_graph
from edgehar.inputs.synthetic import MOVEMENTS, synthetic_day
from edgehar.measures import measure_names
from edgehar.messages import RESERVED_LABELS, Event
from tools.rigs.builds import CORTEX_M4

BOARD = Path(__file__).with_name("cortex_m4_board")
FLAGS = [*CORTEX_M4[1:], "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-fno-math-errno"]
CPP_FLAGS = ["-std=c++17", "-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics", "-fno-use-cxa-atexit"]
LIBRARY_DEFINES = [
    "-DARDUINO=10819",  # as the Arduino IDE 1.8.19 defines it. Such a library chooses its kernels by it
    "-DARDUINO_EXCLUDE_CODE",  # its own switch for what needs an Arduino core, which this board lacks
    "-DTF_LITE_STATIC_MEMORY",
    "-DTF_LITE_STRIP_ERROR_STRINGS",
    "-DCMSIS_NN",
]
QEMU = [
    "qemu-system-arm",
    "-M",
    "mps2-an386",
    "-display",
    "none",
    "-serial",
    "none",
    "-monitor",
    "none",
    "-semihosting",
]
LEAST_AGREEMENT = 0.99


class Answers(NamedTuple):
    labels: list[int]
    steps: int
    sets: list[int]
    falls: int


class HostMicro:
    """TensorFlow Lite Micro as built for this machine, between fixed arrays."""

    def __init__(self, graph: Graph) -> None:
        from tflite_micro import runtime

        self._micro = micro = runtime.Interpreter.from_bytes(graph.model, arena_size=graph.arena)
        inputs, outputs = (range(int(str(graph.defines[key]))) for key in ("INPUTS", "OUTPUTS"))
        self.inputs = [np.zeros(micro.get_input_details(n)["shape"], np.int8) for n in inputs]
        self.outputs = [np.zeros(micro.get_output_details(n)["shape"], np.int8) for n in outputs]

    def invoke(self) -> None:
        for number, values in enumerate(self.inputs):
            self._micro.set_input(values, number)
        self._micro.invoke()
        for number, values in enumerate(self.outputs):
            values[...] = self._micro.get_output(number)


def _compile(source: Path, output: Path, flags: list[str]) -> bool:
    """Whether it compiled. The compiler's errors go to standard error."""
    language = [] if source.suffix == ".c" else CPP_FLAGS
    return subprocess.run([CORTEX_M4[0], *flags, *language, "-c", source, "-o", output]).returncode == 0


def library_objects(library: Path, engine: Path, folder: Path, flags: list[str]) -> list[str]:
    """The engine's object, and an archive of the library's. A source that needs an Arduino core does not compile, and
    is left out: a link error then names anything of it that was needed."""
    root = library / "src" if (library / "src").is_dir() else library
    patterns = ("third_party/*", "third_party/*/include", "third_party/*/Include")
    includes = [root, *(place for pattern in patterns for place in root.glob(pattern))]
    flags = [*flags, *LIBRARY_DEFINES, *(f"-I{place}" for place in includes)]
    engine_object = folder / "engine.o"
    if not _compile(engine, engine_object, flags):
        raise SystemExit(f"the engine does not compile against {library}. Is that a library of TensorFlow Lite Micro?")
    objects = []
    sources = sorted(path for path in root.rglob("*") if path.suffix in (".c", ".cc", ".cpp"))
    for number, source in enumerate(sources):
        output = folder / f"{number}.o"
        if _compile(source, output, flags):
            objects.append(output)
        else:
            print(f"{source.relative_to(root)} is left out, for the errors above", file=sys.stderr)
    archive = folder / "micro.a"
    subprocess.run(["arm-none-eabi-ar", "rcs", archive, *objects], check=True)
    return [str(engine_object), str(archive)]


def _build(sources: Path, samples: np.ndarray, rate: float, folder: Path, engine: HostMicro | Path) -> Path:
    (folder / "samples.inc").write_text("".join("{{{}f, {}f, {}f}},\n".format(*row) for row in samples.tolist()))
    flags = [*FLAGS, f"-I{sources}", f"-I{folder}", f"-DRATE={rate}"]
    if isinstance(engine, Path):
        parts = [*library_objects(engine, BOARD / "micro_engine.cpp", folder, flags), "-lstdc++"]
    else:
        starts = np.cumsum([0, *(each.size for each in engine.inputs + engine.outputs)])
        taken = starts[len(engine.inputs)]
        parts = [f"-DINPUT_BYTES={taken}", f"-DOUTPUT_BYTES={starts[-1] - taken}", str(BOARD / "host_engine.c")]
        parts.append("-DTENSOR_STARTS=" + ",".join(map(str, starts)))
    image = folder / "board.elf"
    link = ["-nostartfiles", "--specs=nosys.specs", f"-T{BOARD}/link.ld", "-lm", "-o", str(image)]
    subprocess.run([CORTEX_M4[0], *flags, BOARD / "main.c", *sources.glob("*.c"), *parts, *link], check=True)
    return image


def run_classifier(sources: Path, samples: np.ndarray, rate: float, folder: Path, engine: HostMicro | Path) -> Answers:
    """`sources` is an Arduino export's src/, with every measure or none."""
    command = ["timeout", "600", *QEMU, "-kernel", str(_build(sources, samples, rate, folder, engine))]
    said = defaultdict(list)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as board:
        assert board.stdin and board.stdout
        while record := board.stdout.read(5):
            kind, number = struct.unpack("<ci", record)
            said[kind].append(number)
            if kind == b"I" and isinstance(engine, HostMicro):
                for values in engine.inputs:
                    values.flat[:] = np.frombuffer(board.stdout.read(values.size), np.int8)
                engine.invoke()
                board.stdin.write(b"".join(values.tobytes() for values in engine.outputs))
                board.stdin.flush()
    if not said[b"E"]:
        raise SystemExit("the board stopped before the samples' end: its engine failed, or its arena is too small")
    return Answers(said[b"L"], sum(said[b"S"]), said[b"R"], len(said[b"F"]))


def on_the_desktop(path: Path, samples: np.ndarray, rate: float, measures: list[str]) -> Answers:
    model = edgehar.load(path, backend="tflite")
    events: list[Event] = []
    stream = model.new_stream(rate, measure=measures, on_event=events.append)
    names = (*model.labels, *RESERVED_LABELS)
    labels = [names.index(each.label) for each in stream.push(samples)]
    sets = [event.details["repetitions"] for event in events if event.kind == "set"]
    return Answers(labels, stream.steps or 0, sets, sum(event.kind == "fall" for event in events))


def main(model: str = "everyday", library: str = "") -> None:
    path = model_path(model)
    rate = 50
    samples = synthetic_day([(label, 30) for label in MOVEMENTS], rate)[0]
    with tempfile.TemporaryDirectory() as folder:
        export = ["export", str(path), "--arduino", "--measure", "all", "--out", folder]
        subprocess.run([sys.executable, "-m", "edgehar", *export], check=True, stdout=subprocess.DEVNULL)
        engine = Path(library) if library else HostMicro(read_graph(read_bundle(path)))
        found = run_classifier(Path(folder, "edgehar_model/src"), samples, rate, Path(folder), engine)
    expected = on_the_desktop(path, samples, rate, measure_names())
    agreement = np.mean(np.equal(found.labels, expected.labels))
    print(
        f"{agreement:.1%} of {len(found.labels)} labels agree. Steps: {found.steps}; the desktop has {expected.steps}."
    )
    if agreement < LEAST_AGREEMENT or found[1:] != expected[1:]:
        raise SystemExit("the board and the desktop differ")


if __name__ == "__main__":
    main(*sys.argv[1:])
