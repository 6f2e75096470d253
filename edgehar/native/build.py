"""Builds the cffi extension from csrc/. Run by setup.py from the project's root."""

import os
import platform
import re
import struct
from pathlib import Path

from cffi import FFI

HOST_CLOCK = """
#include <string.h>
#include <time.h>
static uint64_t ehar_host_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000u + (uint64_t)now.tv_nsec;
}
"""
SHORT_CALLS = ("ehar_wire_receive", "ehar_chain_push", "ehar_chain_step", "ehar_chain_decide_and_read")
"""Each does one read's work, or one hop's. Letting go of the GIL, as cffi does around every call, is not worth it."""
KEEPING_THE_GIL = """
#undef Py_BEGIN_ALLOW_THREADS
#undef Py_END_ALLOW_THREADS
#define Py_BEGIN_ALLOW_THREADS { PyThreadState *released = (IS_SHORT_CALL) ? NULL : PyEval_SaveThread();
#define Py_END_ALLOW_THREADS if (released) PyEval_RestoreThread(released); }
#define IS_SHORT_CALL """ + " || ".join(f'!strcmp(__func__, "_cffi_f_{name}")' for name in SHORT_CALLS)
INLINE_ONLY = {"ehar_avx2.h", "ehar_bytes.h", "ehar_lanes.h", "ehar_stream_parts.h", "ehar_sums.h", "ehar_vector.h"}
"""Headers that the C keeps to itself, and that cffi could not read."""
# Each sample passes through small functions in several files. The last flag is for clang, which has no such limit.
WHOLE_PROGRAM = ["-flto=auto", "-finline-limit=1000", "-Wno-ignored-optimization-argument"]


def declarations(header: Path, headers: dict[str, Path], seen: set[str]) -> str:
    """A header as cffi can read it: what it includes comes first, and only integer macros stay."""
    if header.name in seen:
        return ""
    seen.add(header.name)
    text = header.read_text()
    included = "".join(declarations(headers[name], headers, seen) for name in re.findall(r'#include "(.+)"', text))
    return included + re.sub(r"^#(?!define \w+ \d+$).*$", "", text, flags=re.MULTILINE)


def neon_flags(machine: str, pointer_bytes: int, processor: str) -> list[str]:
    """Compilers for 32-bit ARM leave NEON off unless told, though every Pi since the Pi 2 has it."""
    is_32_bit_arm = machine.startswith(("arm", "aarch")) and pointer_bytes == 4
    has_neon = re.search(r"(?m)^Features\s*:.*\b(neon|asimd)\b", processor)
    return ["-march=armv7-a", "-mfpu=neon"] if is_32_bit_arm and has_neon else []


def _own_neon_flags() -> list[str]:
    cpuinfo = Path("/proc/cpuinfo")
    return neon_flags(platform.machine(), struct.calcsize("P"), cpuinfo.read_text() if cpuinfo.exists() else "")


def make_builder(module: str, csrc: Path, portable: bool) -> FFI:
    headers = {path.name: path for path in sorted(csrc.glob("*/*.h")) if path.name not in INLINE_ONLY}
    seen: set[str] = set()
    ffi = FFI()
    declared = "".join(declarations(header, headers, seen) for header in headers.values())
    ffi.cdef(declared + "uint64_t ehar_host_nanoseconds(void);")
    ffi.set_source(
        module,
        "".join(f'#include "{name}"\n' for name in headers) + HOST_CLOCK + KEEPING_THE_GIL + "\n",
        sources=[str(path) for path in sorted(csrc.glob("*/*.c"))],
        depends=[str(path) for path in csrc.glob("*/*.h")],
        include_dirs=[str(folder) for folder in sorted(csrc.glob("*/"))],
        libraries=["m"],
        define_macros=[("EHAR_PORTABLE", "1")] if portable else [],
        extra_compile_args=[
            "-O3",
            "-g0",
            "-fno-math-errno",
            "-fno-semantic-interposition",
            "-ffp-contract=off",
            *WHOLE_PROGRAM,
        ]
        + (["-fno-tree-vectorize"] if portable else _own_neon_flags()),
        extra_link_args=WHOLE_PROGRAM,
        py_limited_api=True,
    )
    return ffi


def builder() -> FFI:
    return make_builder("edgehar.native._compiled", Path("csrc"), bool(os.environ.get("EDGEHAR_PORTABLE")))
