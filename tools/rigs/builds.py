"""Builds of the C code for other processors and for checking tools. The tests use these too."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np

from tools.manual import ROOT


def c_sources(*folders: str) -> list[str]:
    return [str(path) for folder in folders for path in sorted((ROOT / "csrc" / folder).glob("*.c"))]


CSRC = c_sources("decide", "detect", "signal", "wire")
BRIDGE = ROOT / "firmware_bridge"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
HEADERS = [f"-I{folder}" for folder in (*sorted((ROOT / "csrc").iterdir()), BRIDGE / "src")]
PORTABLE = ["-DEHAR_PORTABLE", "-fno-tree-vectorize"]
SANITIZERS = [
    "-gline-tables-only",
    "-O0",
    "-DEHAR_NO_INLINING",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
]
CORTEX_M4 = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-Os", "-ffunction-sections", "-Wl,--gc-sections"]
ARM_LINUX = {
    "aarch64": (["aarch64-linux-gnu-gcc"], "qemu-aarch64"),
    "armv7": (["arm-linux-gnueabihf-gcc", "-march=armv7-a", "-mfpu=neon"], "qemu-arm"),
}


def compile_c(output: Path, *words: object, own_headers: bool = True) -> Path:
    flags = STRICT + HEADERS if own_headers else STRICT
    result = subprocess.run([*map(str, words), *flags, "-o", str(output), "-lm"], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(result.stderr)
    return output


def check_program(output: Path, compiler: list[str], portable: bool) -> Path:
    """`compiler` may end with flags, which overrule these."""
    flags = PORTABLE if portable else []
    sources = [ROOT / "tests/csrc/check.c", *c_sources("decide", "detect", "signal")]
    return compile_c(output, compiler[0], "-O2", "-fno-math-errno", *compiler[1:], *flags, *sources)


def fuzzer(output: Path) -> Path:
    flags = [*SANITIZERS, "-O1", "-fsanitize=fuzzer", "-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION"]
    return compile_c(output, "clang", *flags, ROOT / "tests/csrc/fuzz.c", *c_sources("signal", "wire"))


def sensor_image(folder: Path, samples: np.ndarray, speed: int) -> Path:
    """Firmware that streams these 32 Hz samples, in g."""
    rows = ",\n".join(f"{{{x}, {y}, {z}}}" for x, y, z in np.round(samples * 8192).astype(int))
    data = folder / "recording.c"
    data.write_text(
        f"#include <stdint.h>\nconst int16_t recording[][3] = {{{rows}}};\n"
        f"const uint32_t recording_length = {len(samples)};\n"
    )
    board = BRIDGE / "extras" / "qemu"
    sources = [board / "main.c", BRIDGE / "src/edgehar_bridge.c", data]
    return compile_c(
        folder / "sensor.elf", *CORTEX_M4, "-nostartfiles", f"-T{board}/link.ld", f"-DSPEED={speed}u", *sources
    )


def _sizes(folder: Path, *words: object, own_headers: bool = True) -> tuple[int, int]:
    """Bytes of flash, with what is used of libc and libm, and of RAM."""
    flags = ["-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-fno-math-errno", "--specs=nano.specs", "-nostartfiles"]
    image = compile_c(folder / "sized.elf", *CORTEX_M4, *flags, *words, own_headers=own_headers)
    report = subprocess.run(["arm-none-eabi-size", image], capture_output=True, text=True, check=True).stdout
    code, data, zeroed = map(int, report.splitlines()[1].split()[:3])
    return code + data, data + zeroed


def cortex_m4_sizes(folder: Path, sources: list[str], states: str) -> tuple[int, int]:
    """Of everything in these sources, and of the declared `states`."""
    headers = (path.name for path in (Path(source).with_suffix(".h") for source in sources) if path.exists())
    (folder / "states.c").write_text("".join(f'#include "{name}"\n' for name in headers) + states)
    return _sizes(folder, "-Wl,-e,0", "-Wl,--no-gc-sections", folder / "states.c", *sources)


def classifier_sizes(folder: Path, exported: Path) -> tuple[int, int]:
    """Of what an Arduino export links for the path from samples to labels, without the model's own tables."""
    (folder / "main.c").write_text(
        '#include "ehar_classifier.h"\nehar_classifier state; ehar_engine engine;\n'
        "int start(float *s) { ehar_classifier_init(&state, &engine, s[3]);"
        " return ehar_classifier_push(&state, s, -1); }\n"
    )
    sources = [path for path in exported.glob("*.c") if path.name != "ehar_model.c"]
    flags = [
        "-Wl,-e,start",
        "-fdata-sections",
        "-Wl,--defsym=ehar_model_decision=0",
        "-Wl,--defsym=ehar_model_gestures=0",
    ]
    return _sizes(folder, *flags, f"-I{exported}", folder / "main.c", *sources, own_headers=False)
