"""Joining a Ray cluster."""

import os
from types import ModuleType

from edgehar.errors import EdgeharError, require


def join_cluster(address: str) -> ModuleType:
    """Gives `ray`, which the caller shuts down."""
    require("ray", "cluster", "--ray")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    try:
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        cure = "Check the address and its token."
        raise EdgeharError(f"cannot join a Ray cluster at {address}: {error}. {cure}") from error
    return ray
