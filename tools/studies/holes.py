"""What bridging a hole of each length gains and invents, on open sets. It sets the limits in `ehar_stream.c`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import Event
from edgehar.runtime.classifier import Classifier, measures_from
from edgehar.runtime.core import load_core
from tools.manual import publish, table
from tools.rigs.real_data import packed_recordings

HOLES = (0.4, 0.7, 1.0, 1.5, 2.0, 3.0, 4.0)  # s
EVERY = 12.0  # s from one hole to the next
CORE = load_core("everyday")


class Heard(NamedTuple):
    labels: dict[int, str]
    """By the second at which each window ends."""
    steps: int
    falls: int


def hear(recording: Recording, lost: float, bridged: bool) -> Heard:
    events: list[Event] = []
    classifier = Classifier(CORE, recording.rate, True, events.append, measures_from("steps,falls", 3))
    limit = lost + 0.1 if bridged else 0.0
    classifier.front.state.longest_window_hole = limit
    classifier.front.state.longest_listener_hole = limit
    t = np.arange(len(recording.samples)) / recording.rate
    arrives = t % EVERY < EVERY - lost
    decisions = classifier.push_rows(recording.samples[arrives, :3], t[arrives], 0) + classifier.finish()
    labels = {round(decision.t): decision.label for decision in decisions}
    return Heard(labels, classifier.readings()["steps"], sum(event.kind == "fall" for event in events))


def _all(recordings: Sequence[Recording], lost: float, bridged: bool = True) -> list[Heard]:
    return [hear(each, lost, bridged) for each in recordings]


def _changed_labels(whole: list[Heard], torn: list[Heard], lost: float) -> float:
    """Of the windows that hold a part of a hole."""
    window = CORE.bundle.front_end.seconds
    changed = [
        label != before.labels[t]
        for before, after in zip(whole, torn, strict=True)
        for t, label in after.labels.items()
        if t in before.labels and t > EVERY - lost and not window <= t % EVERY <= EVERY - lost
    ]
    return float(np.mean(changed))


def main() -> None:
    activities = packed_recordings("wisdm")[::7]
    walks = packed_recordings("selfback_steps")[::4]
    seated = packed_recordings("seated_interviews")[::6] + packed_recordings("uwash")
    seated_hours = sum(each.seconds for each in seated) / 3600
    whole_labels = _all(activities, 0)
    whole_steps = sum(each.steps for each in _all(walks, 0))
    rows = []
    for lost in (0, *HOLES):
        steps = [sum(each.steps for each in _all(walks, lost, bridged)) / whole_steps - 1 for bridged in (True, False)]
        quiet = _all(seated, lost)
        changed = _changed_labels(whole_labels, _all(activities, lost), lost)
        false_steps = sum(each.steps for each in quiet) / seated_hours
        cells = [f"{changed:.0%}", f"{steps[0]:+.1%}", f"{steps[1]:+.1%}", f"{false_steps:.0f}"]
        rows.append([f"{lost:g}", *cells, sum(each.falls for each in quiet)])
    header = [
        f"seconds lost in every {EVERY:g}",
        "bridged labels that change",
        "error in steps, bridged",
        "not bridged",
        "steps an hour without walking, bridged",
        f"false falls in those {seated_hours:.0f} hours",
    ]
    publish("untidy.md", "holes", table(header, rows))


if __name__ == "__main__":
    main()
