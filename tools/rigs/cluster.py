"""A Ray cluster of one machine, which keeps to the loopback address and reports nothing."""

import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def ray_cluster(home: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Its address, and the environment in which a program can join it."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # Without a cluster file in its home, a Ray head asks the clouds' metadata services where it runs, even with
    # reporting off.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    environment = {
        **os.environ,
        "HOME": str(home),
        "PYTHONUNBUFFERED": "1",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    head = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--block", f"--port={port}", "--num-cpus=1"]
    head += ["--node-ip-address=127.0.0.1", "--include-dashboard=false", "--disable-usage-stats"]
    head += ["--object-store-memory=80000000"]
    with subprocess.Popen(head, stdout=subprocess.PIPE, text=True, env=environment) as cluster:
        try:
            assert cluster.stdout
            if not any("Ray runtime started" in line for line in cluster.stdout):
                raise RuntimeError("the Ray head did not start")
            yield f"127.0.0.1:{port}", environment
        finally:
            cluster.terminate()
            cluster.communicate()
