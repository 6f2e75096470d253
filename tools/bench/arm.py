"""Instruction counts on ARM Linux under qemu-user, and flash and RAM on a Cortex-M4."""

import subprocess
import tempfile
from pathlib import Path

from tools.manual import publish, table
from tools.rigs import builds

WINDOWS = 10
FRONT_END = (
    "attitude",
    "butterworth",
    "decider",
    "health",
    "mahony",
    "port",
    "resampler",
    "stream",
    "tensor",
    "window",
)
FRONT_END_STATE = """ehar_tensor tensor; ehar_stream stream; ehar_triple ring[160];
float scratch[EHAR_SCRATCH_FLOATS(160)], window[160 * 5];"""


def instructions(emulator: str, program: Path, seconds: int) -> int:
    """With one instruction to a block and no chaining, QEMU logs a line for each that it executes."""
    one_at_a_time = (
        "-one-insn-per-tb" if "-one-insn-per-tb" in subprocess.getoutput(f"{emulator} -h") else "-singlestep"
    )
    command = [emulator, one_at_a_time, "-d", "exec,nochain", str(program), str(seconds)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        assert child.stderr
        return sum(line.startswith(b"Trace") for line in child.stderr)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        for name, (compiler, emulator) in builds.ARM_LINUX.items():
            counts = []
            for portable in (False, True):
                program = builds.check_program(folder / "check", [*compiler, "-static"], portable)
                counts.append(
                    (instructions(emulator, program, 6 + WINDOWS) - instructions(emulator, program, 6)) // WINDOWS
                )
            rows.append([name, *(f"{count:,}" for count in counts), f"{counts[1] / counts[0]:.1f}×"])
        publish("latency.md", "arm", table(["instructions a window", "NEON", "portable", "ratio"], rows))

        parts = {
            "the bridge": ([str(builds.BRIDGE / "src/edgehar_bridge.c")], "edgehar_bridge bridge;"),
            "the front end and decision, sized for the bundled model": (
                [source for source in builds.CSRC if Path(source).stem[5:] in FRONT_END],
                FRONT_END_STATE,
            ),
            "all of `csrc/`, with the wire parsers": (builds.CSRC, FRONT_END_STATE),
        }
        rows = [
            [name, *(f"{size:,}" for size in builds.cortex_m4_sizes(folder, *part))] for name, part in parts.items()
        ]
        publish("microcontrollers.md", "sizes", table(["Cortex-M4, bytes", "flash", "RAM"], rows))


if __name__ == "__main__":
    main()
