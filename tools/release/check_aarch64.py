"""Builds and installs the package in an emulated aarch64 Debian root, and classifies a real recording there.

Run it as root on Linux 6.7 or later, with mmdebstrap and qemu-user-static installed. The emulator is registered in a
namespace of its own, so the host is left as it was. It takes some minutes, and keeps the root for the next time.
"""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from itertools import product
from pathlib import Path

from tools.manual import ROOT
from tools.release.check_installs import call, require_walking
from tools.rigs.real_data import write_walk

CORES = ("cortex-a53", "cortex-a72", "cortex-a76")
"""Of a Pi 3 or Zero 2, a Pi 4, and a Pi 5."""
PACKAGES = "python3-pip,python3-dev,gcc,libc6-dev,dash,coreutils"
# Fetched by the host's pip, so that the root needs no network of its own.
WHEELS = (
    "numpy",
    "cffi",
    "pyserial",
    "rich",
    "onnxruntime",
    "ai-edge-litert",
    "setuptools",
    "cbor2",
    "openpyxl",
    "argcomplete",
)
PLATFORMS = [f"--platform=manylinux{tag}_aarch64" for tag in ("2014", "_2_17", "_2_26", "_2_27", "_2_28", "_2_34")]
# ONNX Runtime reads the processor's features from /proc and /sys, and crashes on an x86 host's cpuinfo.
CORE = "processor\t: {}\nFeatures\t: fp asimd\nCPU implementer\t: 0x41\nCPU architecture: 8\nCPU part\t: 0xd08\n\n"
ENTER = """set -e
mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
cat /usr/lib/binfmt.d/qemu-aarch64.conf > /proc/sys/fs/binfmt_misc/register
for part in proc sys dev; do mkdir -p "$0/$part" "$0/tmp"; mount --rbind "/$part" "$0/$part"; done
mount --bind "$0/job/cpuinfo" "$0/proc/cpuinfo"
exec env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin:/bin HOME=/tmp chroot "$0" "$@"
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", type=Path, default=ROOT / "build" / "aarch64")
    root = parser.parse_args().root.absolute()
    work = root / "job"
    if not (shutil.which("mmdebstrap") and shutil.which("qemu-aarch64-static")):
        raise SystemExit("Run: sudo apt install mmdebstrap qemu-user-static")
    if not (root / "usr/bin/pip").exists():
        root.parent.mkdir(parents=True, exist_ok=True)
        unpack = ["--arch=arm64", "--variant=extract", "--skip=check/qemu", f"--include={PACKAGES}"]
        call("mmdebstrap", *unpack, "bookworm", root, cwd=ROOT)
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    (work / "cpuinfo").write_text("".join(map(CORE.format, range(os.cpu_count() or 1))))
    write_walk(work / "walk.csv")
    call(sys.executable, "-m", "build", "--sdist", "--outdir", work, ROOT, cwd=work)
    wheels_only = ["--only-binary=:all:", "--python-version=3.11", *PLATFORMS]
    call(sys.executable, "-m", "pip", "download", *wheels_only, *WHEELS, cwd=work)

    def inside(*command: object) -> str:
        return call("unshare", "--map-root-user", "--mount", "sh", "-c", ENTER, root, *command, cwd=work)

    (sdist,) = work.glob("edgehar-*.tar.gz")
    flags = ("--break-system-packages", "--no-index", "--no-compile", "--find-links=/job")
    inside("pip", "install", *flags, f"/job/{sdist.name}")
    for core, backend in product(CORES, ("onnx", "tflite")):
        output = inside("env", f"QEMU_CPU={core}", "edgehar", "run", "/job/walk.csv", "--backend", backend)
        print(require_walking(output, f"{core}, {backend}"))


if __name__ == "__main__":
    main()
