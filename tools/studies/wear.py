"""ENMO and wear beside scikit-digital-health's, on the same signal: python -m tools.studies.wear PYTHON

PYTHON is an interpreter that has scikit-digital-health.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile

import numpy as np

from edgehar.days.minutes import Minutes
from edgehar.messages import Block
from tools.bench.week import RATE, a_day
from tools.manual import publish

PEER = f"""
import sys, numpy as np, skdh
samples = np.load(sys.argv[1]).astype(float)
enmo = skdh.activity.metric_enmo(samples, wlen=60 * {RATE}, take_abs=False, trim_zero=True)
found = skdh.preprocessing.AccelThresholdWearDetection(0.013, 0.05, apply_setup_criteria=False)
worn = np.zeros(len(samples), bool)
for start, stop in found.predict(time=np.arange(len(samples)) / {RATE}, accel=samples, fs={RATE})["wear"]:
    worn[start:stop] = True
np.save(sys.argv[1], [1e3 * enmo, worn[30 * {RATE} :: 60 * {RATE}]])"""
OFF_THE_WRIST = ((200, 290), (600, 840))  # minutes


def main(python: str) -> None:
    samples, minutes = a_day().astype(np.float32), Minutes(lambda _: None)
    for start, stop in np.array(OFF_THE_WRIST) * 60 * RATE:
        samples[start:stop] = np.random.default_rng(0).normal([0, 0, 1], 0.003, (stop - start, 3))
    minutes.add_block(Block(np.arange(len(samples)) / RATE, samples, RATE))
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, samples)
        subprocess.run([python, "-c", PEER, file.name], check=True)
        (enmo, worn), ours = np.load(file.name), minutes.table()
    text = f"No minute's ENMO differs by more than {np.abs(ours.enmo - enmo).max():.3f} mg. "
    text += f"The sensor is off the wrist for {np.diff(OFF_THE_WRIST).sum()} minutes. "
    text += (
        f"Wear agrees in {np.mean(ours.worn == worn):.1%} of the minutes: edgehar finds {(~ours.worn).sum()} not worn, "
    )
    publish("measures-results.md", "wear", f"{text}and scikit-digital-health {(worn == 0).sum()}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
