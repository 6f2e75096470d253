"""Two models' scores on the same data, and where the new one is worse."""

from __future__ import annotations

from typing import Any

from edgehar.teaching.detecting.points import rate_text

LARGEST_DROP = 0.01
"""In accuracy, macro F1 or recall. It is what `train` lets int8 cost."""
LARGEST_RISE = 0.1
"""In false alarms, as a share of the baseline's."""


def _of_events(new: dict[str, Any], old: dict[str, Any]) -> list[str]:
    found = []
    for label, before in old.items():
        after = new.get(label)
        if after is None:
            found.append(f"{label} is no longer reported")
            continue
        if before["recall"] is not None and after["recall"] < before["recall"] - LARGEST_DROP:
            found.append(f"{label} is found {after['found']} times, down from {before['found']}")
        if after["false"] > before["false"] * (1 + LARGEST_RISE):
            rate = rate_text(after["false_per_hour"] or 0)
            found.append(f"{label} has {after['false']} false alarms ({rate} an hour), up from {before['false']}")
    return found


def regressions(new: dict[str, Any], old: dict[str, Any]) -> list[str]:
    """Each as a sentence. The scores are as `eval --json` prints them; those that have events are judged by them."""
    if "events" in new:
        return _of_events(new["events"], old["events"])
    found = [f"{label} is no longer a label" for label in new["labels_left_out"] if label not in old["labels_left_out"]]
    for key, name in (("accuracy", "accuracy"), ("macro_f1", "macro F1")):
        if new[key] < old[key] - LARGEST_DROP:
            found.append(f"{name} is {new[key]:.1%}, down from {old[key]:.1%}")
    return found
