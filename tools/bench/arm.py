"""Instruction counts on ARM Linux under qemu-user, and flash and RAM on a Cortex-M4."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tools.manual import publish, table
from tools.rigs import builds

WARM_UP, WINDOWS = 20, 10  # s; the repetition counter looks furthest back
SECOND_BY_SECOND = Path(__file__).with_name("second_by_second.c")


def instructions(emulator: str, program: Path, seconds: int) -> int:
    """With one instruction to a block and no chaining, QEMU logs a line for each that it executes."""
    one_at_a_time = (
        "-one-insn-per-tb" if "-one-insn-per-tb" in subprocess.getoutput(f"{emulator} -h") else "-singlestep"
    )
    command = [emulator, one_at_a_time, "-d", "exec,nochain", str(program), str(seconds)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        assert child.stderr
        return sum(line.startswith(b"Trace") for line in child.stderr)


def per_second(folder: Path, exported: Path, target: str, portable: bool) -> int:
    compiler, emulator = builds.ARM_LINUX[target]
    flags = ["-O3", "-flto", "-fno-math-errno", "-static", *["-DEHAR_PORTABLE", "-fno-tree-vectorize"] * portable]
    sources = [SECOND_BY_SECOND, *exported.glob("*.c")]
    program = builds.compile_c(folder / "counted", *compiler, *flags, f"-I{exported}", *sources, own_headers=False)
    return (instructions(emulator, program, WARM_UP + WINDOWS) - instructions(emulator, program, WARM_UP)) // WINDOWS


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, counts, sizes = Path(scratch), [], {}
        for number, model in enumerate(("everyday", "everyday --measure all", "wharf")):
            words = ["export", *model.split(), "--arduino", "--out", f"{folder}/{number}"]
            subprocess.run([sys.executable, "-m", "edgehar", *words], check=True)
            (exported,) = (folder / str(number)).glob("**/src")
            sizes[f"from samples to labels, for `{model}`"] = builds.classifier_sizes(folder, exported)
            for target in builds.ARM_LINUX:
                neon, portable = (per_second(folder, exported, target, portable) for portable in (False, True))
                counts.append([f"`{model}`, {target}", f"{neon:,}", f"{portable:,}", f"{portable / neon:.1f}×"])
        publish("latency.md", "arm", table(["instructions a second", "NEON", "portable", "ratio"], counts))
        bridge = [str(builds.BRIDGE / "src/edgehar_bridge.c")]
        sizes["the bridge"] = builds.cortex_m4_sizes(folder, bridge, "edgehar_bridge bridge;")
        rows = [[name, f"{flash:,}", f"{ram:,}"] for name, (flash, ram) in sizes.items()]
        publish("microcontrollers.md", "sizes", table(["Cortex-M4, bytes", "flash", "RAM"], rows))


if __name__ == "__main__":
    main()
