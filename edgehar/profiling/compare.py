"""Finds regressions between two results of `edgehar bench --json`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

from edgehar.errors import EdgeharError
from edgehar.profiling.bench import MODES, RESULT_VERSION

SMALLEST_CHANGE = {"back_to_back": 0.15, "paced": 0.5}
"""Two runs of the same code differ by more than any one run's noise shows. Wake-ups vary the most."""
NOISE_WIDTHS = 3


class Figure(NamedTuple):
    value: float
    noise: float
    smallest_change: float


def _figures(report: dict[str, Any]) -> dict[str, Figure]:
    figures = {}
    for result in report["results"]:
        name = result.get("name") or f"{result['backend']} {result['precision']}"
        figures[f"{name}, peak MB"] = Figure(float(result["peak_memory_mb"]), 0, 0.1)
        for mode in (mode for mode in MODES if result[mode]):
            median, noise = float(result[mode]["stages_us"]["total"]["p50"]), float(result[mode]["noise"])
            figures[f"{name}, {mode.replace('_', ' ')} p50 µs"] = Figure(median, noise, SMALLEST_CHANGE[mode])
    return figures


def read_baseline(path: Path) -> dict[str, Any]:
    try:
        report = json.loads(path.read_bytes())
        if report["version"] > RESULT_VERSION:
            raise EdgeharError(f"{path} comes from a newer edgehar. Upgrade, or measure it again.")
        _figures(report), report["machine"]["model"]
    except OSError as error:
        raise EdgeharError(f"cannot read {path}: {error.strerror}. Check --compare.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise EdgeharError(
            f"{path} is not the output of `edgehar bench --json`. Save that, and compare with it."
        ) from error
    return report


def compare(old: dict[str, Any], new: dict[str, Any]) -> tuple[list[str], int]:
    """A line for each figure that both have, and how many got worse by more than the noise."""
    before, lines, regressions = _figures(old), [], 0
    if old["machine"]["model"] != new["machine"]["model"]:
        lines.append(f"The old results are from another machine: {old['machine']['model']}")
    shared = {name: figure for name, figure in _figures(new).items() if name in before and before[name].value > 0}
    if not shared:
        raise EdgeharError("the old results are for other engines, so there is nothing to compare.")
    for name, now in shared.items():
        allowed = max(now.smallest_change, NOISE_WIDTHS * (before[name].noise ** 2 + now.noise**2) ** 0.5)
        change = now.value / before[name].value - 1
        regressions += change > allowed
        verdict = "REGRESSION" if change > allowed else "ok"
        lines.append(f"{name}: {before[name].value:g} → {now.value:g} ({change:+.0%}, {allowed:.0%} allowed) {verdict}")
    return lines, regressions
