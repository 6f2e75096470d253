"""Fuzzes the parsers: the C ones under AddressSanitizer and UBSan, and the network's with Hypothesis.

Needs clang and its runtime (libclang-rt-dev).
"""

import argparse
import subprocess
import sys
from pathlib import Path

from tools.manual import ROOT
from tools.rigs.builds import fuzzer
from tools.rigs.wire import edgehar_frames, still_samples, witmotion_ble, witmotion_serial


def fuzz(folder: Path, limit: str) -> subprocess.CompletedProcess[str]:
    """`limit` is a libFuzzer flag. The corpus and any failing input stay in `folder`."""
    corpus, samples = folder / "corpus", still_samples(40)
    corpus.mkdir(parents=True, exist_ok=True)
    seeds = [
        b"\x0c\x03" + b"".join(b"%d,0.1,-2e-1,nan\r\n%d,.5,+1,0\n" % (40 * n, 40 * n + 20) for n in range(40)),
        b"\x1e\x02"
        + b"\x1b[0;32mA\x1b]0;t\x07\n[00:00:03.020,000],1,65535,X0.5\nA\n12:00:01,123 ,1,2,3\ng 1 2 3 4 5 6\n" * 9,
        b"\x6c\x01" + b'2024-03-14T11:59:01.5+01:00,"0,5", -1 ,2;\n1:02:03 PM,1,2,3\n' * 9,
        b"\x0c\x03" + b"x: - 1.5,0x1F, +  2*7A\n" * 9,
        b"\x2c\x20" + b"".join(b"%d,0.1250,-0.5000,%.4f\r\n" % (20 * n, n / 3) for n in range(60)),
        b"\x04\x01" + b"".join(witmotion_serial(samples)),
        b"\x01\x09" + b"".join(witmotion_ble(samples)),
        b"\x05\x02" + b"".join(edgehar_frames(samples, 50)),
    ]
    for number, seed in enumerate(seeds):
        (corpus / f"seed{number}").write_bytes(seed)
    command = [str(fuzzer(folder / "fuzzer")), str(corpus), "-seed=1", "-max_len=3000", "-timeout=10", limit]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")


def fuzz_network(examples: int) -> None:
    """Raises with the smallest traffic that fails."""
    from hypothesis import HealthCheck, given, settings

    from tools.rigs.fuzzing import TRAFFIC, check_traffic

    patient = settings(max_examples=examples, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    patient(given(TRAFFIC)(check_traffic))()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--examples", type=int, default=5000, help="of network traffic")
    arguments = parser.parse_args()
    fuzz_network(arguments.examples)
    result = fuzz(ROOT / "build" / "fuzz", f"-max_total_time={arguments.seconds}")
    print("\n".join(result.stderr.splitlines()[-40 if result.returncode else -2 :]))
    sys.exit(result.returncode)
