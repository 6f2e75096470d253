"""Instruction counts on ARM Linux under qemu-user, and flash and RAM on a Cortex-M4."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tools.manual import publish, table
from tools.rigs import builds

MODELS = {"everyday": (5, 2), "everyday --measure all": (20, 10), "wharf": (6, 2)}
"""Seconds of warming up, and seconds that are counted. The measures look further back, and their work varies."""
SECOND_BY_SECOND = Path(__file__).with_name("second_by_second.c")


def instructions(emulator: str, program: Path, seconds: int) -> int:
    """With one instruction to a block and no chaining, QEMU logs a line for each that it executes."""
    one_at_a_time = (
        "-one-insn-per-tb" if "-one-insn-per-tb" in subprocess.getoutput(f"{emulator} -h") else "-singlestep"
    )
    command = [emulator, one_at_a_time, "-d", "exec,nochain", str(program), str(seconds)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        assert child.stderr
        return int(subprocess.check_output(["grep", "-c", "^Trace"], stdin=child.stderr))


def per_second(folder: Path, exported: Path, target: str, seconds: tuple[int, int], portable: bool) -> int:
    warm_up, counted = seconds
    compiler, emulator = builds.ARM_LINUX[target]
    flags = ["-O3", "-flto", "-fno-math-errno", "-static", *(builds.PORTABLE if portable else [])]
    sources = [SECOND_BY_SECOND, *exported.glob("*.c")]
    program = builds.compile_c(folder / "counted", *compiler, *flags, f"-I{exported}", *sources, own_headers=False)
    warming_up = instructions(emulator, program, warm_up)
    return (instructions(emulator, program, warm_up + counted) - warming_up) // counted


def export(model: str, folder: Path) -> Path:
    """The sources of its Arduino library."""
    command = [sys.executable, "-m", "edgehar", "export", *model.split(), "--arduino", "--out", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("**/src"))


def main() -> None:
    counts = []
    sizes = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for number, (model, seconds) in enumerate(MODELS.items()):
            exported = export(model, folder / str(number))
            sizes[f"from samples to labels, for `{model}`"] = builds.classifier_sizes(folder, exported)
            for target in builds.ARM_LINUX:
                neon = per_second(folder, exported, target, seconds, portable=False)
                portable = per_second(folder, exported, target, seconds, portable=True)
                counts.append([f"`{model}`, {target}", f"{neon:,}", f"{portable:,}", f"{portable / neon:.1f}×"])
        bridge = [str(builds.BRIDGE / "src/edgehar_bridge.c")]
        sizes["the bridge"] = builds.cortex_m4_sizes(folder, bridge, "edgehar_bridge bridge;")
    publish("latency.md", "arm", table(["instructions a second", "NEON", "portable", "ratio"], counts))
    rows = [[name, f"{flash:,}", f"{ram:,}"] for name, (flash, ram) in sizes.items()]
    publish("microcontrollers.md", "sizes", table(["Cortex-M4, bytes", "flash", "RAM"], rows))


if __name__ == "__main__":
    main()
