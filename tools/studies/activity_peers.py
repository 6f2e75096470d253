"""Bouts, the intensity gradient and the rhythm's measures, beside public implementations. For docs/studies.md.

Give a Python that has scikit-digital-health and circStudio. Both are given our epochs of ENMO.
"""

from __future__ import annotations

import json
import subprocess
import sys

import numpy as np

from edgehar.common.storage import write_atomically
from edgehar.days import intensity
from edgehar.days.rhythm import rhythm
from edgehar.days.thresholds import Thresholds
from tools.manual import ROOT, publish, table
from tools.rigs.real_data import packed_recordings

DAYS = 3
KEPT = ROOT / "tests/days/peers.json"
"""What the peers gave, which a test holds our figures to."""
PEERS = """
import json, sys
from importlib.metadata import version
import numpy as np, pandas as pd
from circstudio.analysis.metrics import metrics
from skdh.activity.endpoints import IntensityGradient, get_activity_bouts

short = np.array(json.load(sys.stdin))
found = {}
for epoch in (5, 60):
    enmo = short.reshape(-1, epoch // 5).mean(1)
    # It wants more than the share, where GGIR and we take the share itself too.
    mvpa = get_activity_bouts(enmo, 100.6, np.inf, epoch, 10, 0.8 - 1e-6, True, 4)
    inactive = get_activity_bouts(enmo, 0, 44.8, epoch, 30, 0.9 - 1e-6, True, 4)
    gradient = IntensityGradient()
    results = {name: np.zeros(1) for name in gradient.name}
    gradient.predict(results, 0, enmo / 1000, None, epoch, 60 // epoch)
    gradient.reset_cached()
    found[f"minutes in bouts of MVPA, {epoch} s epochs"] = mvpa
    found[f"minutes in bouts of inactivity, {epoch} s epochs"] = inactive
    found[f"intensity gradient, {epoch} s epochs"] = results[gradient.name[0]][0]
peer = "scikit-digital-health " + version("scikit-digital-health")
found = {name: [float(value), peer] for name, value in found.items()}

minutes = pd.Series(enmo, pd.date_range("2025-03-03", periods=len(enmo), freq="min"))
hourly = minutes.resample("1h").mean()
count = len(hourly)
# Its variances divide by one less than their count, where Van Someren's divide by the count.
rhythm = {
    "M10, mg": metrics.m10(minutes)[1],
    "L5, mg": metrics.l5(minutes)[1],
    "IS": metrics.IS(hourly) * (23 / 24) / ((count - 1) / count),
    "IV": metrics.IV(hourly) / ((count - 1) / count),
}
found |= {name: [float(value), "circStudio " + version("circstudio")] for name, value in rhythm.items()}
print(json.dumps(found))
"""


def _enmo(name: str) -> np.ndarray:
    """mg, of each 5 s of a set."""
    epochs = []
    for each in packed_recordings(name):
        above = (np.linalg.norm(each.samples[:, :3], axis=1) - 1).clip(0)
        epoch = (np.arange(len(above)) / each.rate // 5).astype(int)
        epochs.append(1e3 * np.bincount(epoch, above) / np.bincount(epoch))
    return np.concatenate(epochs)


def spliced_days() -> np.ndarray:
    """Epochs of 5 s. Each day is a night, an hour's walks and then nurses' shifts, and each night is an hour longer."""
    per_hour = 720
    sets = [_enmo(name) for name in ("ichi14", "selfback_steps", "nurse_shifts")]
    pieces = []
    for day in range(DAYS):
        for own, hours in zip(sets, (6 + day, 1, 17 - day), strict=True):
            start = day * 24 * per_hour % (len(own) - hours * per_hour)
            pieces.append(own[start : start + hours * per_hour])
    return np.concatenate(pieces).round(2)


def ours(short: np.ndarray) -> dict[str, float]:
    found = {}
    limits = Thresholds()
    for epoch in (5, 60):
        enmo = short.reshape(-1, epoch // 5).mean(1)
        kinds = {
            "MVPA": (enmo >= limits.moderate_mg, limits.mvpa_bout_minutes, intensity.MVPA_BOUT_SHARE),
            "inactivity": (enmo < limits.light_mg, limits.inactive_bout_minutes, intensity.INACTIVE_BOUT_SHARE),
        }
        for name, (meets, minutes, share) in kinds.items():
            in_bouts = intensity.in_bouts(meets, epoch, minutes, share)
            found[f"minutes in bouts of {name}, {epoch} s epochs"] = in_bouts.sum() * epoch / 60
        gradient = intensity.intensity_gradient(enmo, np.full(len(enmo), epoch))
        assert gradient
        found[f"intensity gradient, {epoch} s epochs"] = gradient.slope
    daily = rhythm(np.arange(len(enmo)), enmo, np.full(len(enmo), 60))
    names = {"M10, mg": "m10_mg", "L5, mg": "l5_mg", "IS": "interdaily_stability", "IV": "intradaily_variability"}
    return found | {name: daily[field] for name, field in names.items()}


def main(peers_python: str) -> None:
    short = spliced_days()
    printed = subprocess.check_output([peers_python, "-c", PEERS], input=json.dumps(short.tolist()), text=True)
    theirs = json.loads(printed)
    write_atomically(KEPT, json.dumps({name: round(value, 4) for name, (value, _) in theirs.items()}, indent=1) + "\n")
    rows = [[name, f"{value:.4g}", f"{theirs[name][0]:.4g}", theirs[name][1]] for name, value in ours(short).items()]
    publish("studies.md", "peers", table(["measure", "ours", "the peer's", "peer"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
