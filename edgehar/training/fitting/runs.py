"""Where unfinished and finished work is kept, named by everything that decides its result."""

from __future__ import annotations

import ast
import hashlib
import inspect
from pathlib import Path

from edgehar import __version__
from edgehar.common.storage import cache_folder
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.recipe import Job, Recipe


def _code_of(recipe: Recipe) -> str:
    """The recipe's file without comments or docstrings, so that only a real edit starts its runs afresh."""
    tree = ast.parse(Path(inspect.getfile(type(recipe))).read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.dump(tree)


def run_path(recipe: Recipe, job: Job, *datasets: Dataset) -> Path:
    """Without a suffix."""
    digest = hashlib.sha256(repr((__version__, recipe, _code_of(recipe), job.seed)).encode())
    digest.update("".join(dataset.fingerprint for dataset in datasets).encode())
    digest.update(
        repr(datasets[1].class_bias).encode() if datasets[1:] and datasets[1].class_bias else b""
    )  # for a score
    if job.start_from:
        digest.update(job.start_from.read_bytes())
    return cache_folder() / "runs" / digest.hexdigest()[:24]


def discard(path: Path, suffix: str = "") -> None:
    """Delete a run's files, or those with one suffix."""
    for file in path.parent.glob(f"{path.name}.*{suffix}"):
        file.unlink(missing_ok=True)
