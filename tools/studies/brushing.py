"""Scores `everyday`'s `brush_teeth` as events, on sets that it never learnt from: python -m tools.studies.brushing"""

from __future__ import annotations

import numpy as np

import edgehar
from edgehar.common.intervals import Interval, merged
from edgehar.inputs.recordings.recording import Recording
from edgehar.profiling.rig import ignore
from edgehar.runtime.model import Model
from edgehar.teaching.detecting.scoring import EventScore, pooled, score_events
from tools.manual import percent, publish, table
from tools.rigs.real_data import packed_recordings

LABEL = "brush_teeth"
SHORTEST_SECONDS = (1, 5, 15)
LONGEST_BREAK = 3.0
"""Seconds without the label, within one bout."""
OTHER_SETS = ("ha24_desk", "affective_road", "bangle_steps", "uwash")


def bouts(model: Model, recording: Recording) -> list[Interval]:
    """Each decision stands for the second before it."""
    decisions = model.classify(recording.samples, recording.rate, on_event=ignore)
    times = decisions.t[np.asarray(decisions.label) == LABEL]
    return merged((Interval(t - 1, t) for t in times.tolist()), LONGEST_BREAK)


def whole_brushings() -> list[Recording]:
    """`paal_adl`'s clips last 15 s, so each person's five are joined."""
    clips = [each for each in packed_recordings("paal_adl") if each.label == LABEL]
    people = sorted({each.subject for each in clips})
    joined = (np.vstack([each.samples for each in clips if each.subject == person]) for person in people)
    return [Recording(samples, clips[0].rate, LABEL, "", "") for samples in joined]


def scored(heard: list[tuple[Recording, list[Interval]]], shortest: float) -> EventScore:
    scores = []
    for recording, found in heard:
        truth = [Interval(0, recording.seconds)] if recording.label == LABEL else []
        long_enough = [each for each in found if each.seconds >= shortest - 1e-3]
        scores.append(score_events(truth, long_enough, recording.seconds))
    return pooled(scores)


def main() -> None:
    model = edgehar.load("everyday")
    brushings = [(each, bouts(model, each)) for each in whole_brushings()]
    others = [[(each, bouts(model, each)) for each in packed_recordings(name)] for name in OTHER_SETS]
    rows = []
    for shortest in SHORTEST_SECONDS:
        false = [f"{scored(heard, shortest).false_per_hour:.1f}" for heard in others]
        rows.append([f"{shortest} s", percent(scored(brushings, shortest).recall or 0), *false])
    header = ["shortest bout", f"% of {len(brushings)} brushings found", *(f"`{name}`" for name in OTHER_SETS)]
    publish("measures-results.md", "brushing", table(header, rows))


if __name__ == "__main__":
    main()
