"""Builds and installs the package in an emulated aarch64 Debian root, and classifies a real recording there.

Run it as root, with debootstrap and qemu-user-static installed and aarch64 registered with binfmt_misc.
It takes some minutes, and keeps the root in --root for the next time.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from pathlib import Path

from tools.check_installs import call, require_walking
from tools.pages import ROOT
from tools.real_data import write_walk

PACKAGES = "python3-pip,python3-dev,gcc,libc6-dev"
PATH = "/usr/local/bin:/usr/bin:/bin"
# Fetched by the host's pip, so that the root needs no network of its own.
WHEELS = ("numpy", "cffi", "pyserial", "rich", "onnxruntime", "ai-edge-litert", "setuptools")
PLATFORMS = [f"--platform=manylinux{tag}_aarch64" for tag in ("2014", "_2_17", "_2_26", "_2_27", "_2_28", "_2_34")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", type=Path, default=ROOT / "build" / "aarch64")
    parser.add_argument("--mirror", help="a Debian mirror; default: debootstrap's own")
    arguments = parser.parse_args()
    root, work = arguments.root.absolute(), arguments.root.absolute() / "work"
    if not Path("/proc/sys/fs/binfmt_misc/qemu-aarch64").exists():
        raise SystemExit("aarch64 programs cannot run here. Run: sudo apt install qemu-user-static binfmt-support")
    if not (root / "usr/bin/pip").exists():
        mirror = [arguments.mirror] if arguments.mirror else []
        call("debootstrap", "--arch=arm64", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root, *mirror, cwd=ROOT)
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    write_walk(work / "walk.csv")
    call(sys.executable, "-m", "build", "--sdist", "--outdir", work, ROOT, cwd=work)
    call(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--python-version=3.11", *PLATFORMS, *WHEELS, cwd=work)

    def inside(*command: object) -> str:
        # ONNX Runtime reads the processor's features from /proc and /sys. The mounts end with the command.
        mounts = f'mount -t proc proc "$0/proc" && mount --rbind /sys "$0/sys" && exec chroot "$0" env -i PATH={PATH} "$@"'
        return call("unshare", "--mount", "sh", "-c", mounts, root, *command, cwd=work)

    (sdist,) = work.glob("edgehar-*.tar.gz")
    flags = ("--break-system-packages", "--no-index", "--no-compile", "--find-links=/work")
    inside("pip", "install", *flags, f"/work/{sdist.name}")
    print(inside("edgehar", "doctor"))
    for backend in ("onnx", "tflite"):
        print(require_walking(inside("edgehar", "run", "/work/walk.csv", "--backend", backend), f"aarch64, {backend}"))


if __name__ == "__main__":
    main()
