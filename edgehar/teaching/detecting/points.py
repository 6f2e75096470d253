"""Chooses a model's operating points on recordings that it has not learnt from, and moves them later."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError, nearest
from edgehar.events import teaching_events
from edgehar.inputs.recordings.names import composed
from edgehar.inputs.recordings.recording import NONE
from edgehar.messages import EventHandler
from edgehar.native.occurrences import OperatingPoint
from edgehar.teaching.detecting.scoring import CONFIDENCE, poisson_mean
from edgehar.teaching.detecting.traces import Timeline, Trace

USUAL_FALSE_ALARMS = 1.0
"""An hour, for each label."""
THRESHOLDS = (0.999, 0.997, 0.99, 0.98, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)
DURATIONS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 30, 45, 60)
"""Seconds."""
LONGEST_DURATION = 0.5
"""Of the median occurrence, so that a detection comes soon after the start, and shorter ones are found too."""
HOLD_OFF_SHARES = (0.1, 0.25)
"""Of the median occurrence. A longer one would join occurrences that follow each other."""
HOLD_OFF_RANGE = (1, 60)
"""Seconds."""
MODERATE_THRESHOLD = 0.7
"""Above it, a longer duration is preferred to a higher threshold that does as well. On activities of `wisdm` and
`physio_arm`, that gave new people a fifth fewer false alarms, and cost 3 s."""
SPLIT_COST = 0.5
"""Of an occurrence that is missed."""
MOST_FALSE_PER_HOUR = 120
"""Looser points are not tried."""
ASSURANCE = 0.8
"""How sure it must be, from the count on held-out hours, that a point's rate is below what was asked. The best of many
points looks better than it is: on those same activities, its count gave a quarter of the rate that new people met, and
this bound gave about that rate."""


@dataclass(frozen=True)
class Aim:
    """What the user asked to have detected."""

    labels: tuple[str, ...]
    false_alarms: float = USUAL_FALSE_ALARMS

    @classmethod
    def of(cls, detect: str | Iterable[str] | None, false_alarms: float | None) -> Aim | None:
        names = detect.split(",") if isinstance(detect, str) else detect or ()
        labels = tuple(dict.fromkeys(composed(name.strip()) for name in names if name.strip()))
        if not labels:
            if detect or false_alarms is not None:
                raise EdgeharError("say what is to be detected, as in --detect wash.")
            return None
        return cls(labels, USUAL_FALSE_ALARMS if false_alarms is None else false_alarms)

    def __post_init__(self) -> None:
        if not 0 < self.false_alarms < math.inf:
            raise EdgeharError("false alarms are a number above 0, for each hour. No test can vouch for none at all.")

    def check(self, present: Iterable[str]) -> None:
        """Against the labels of the data."""
        labels = sorted(set(present))
        activities = [label for label in labels if label != NONE]
        for label in self.labels:
            if label not in activities:
                there = ", ".join(activities) or "nothing"
                raise EdgeharError(f"cannot detect {label!r}: the recordings show {there}.{nearest(label, activities)}")
        if len(labels) < 2:
            raise EdgeharError(
                f"a detector must also be shown what is not {labels[0]}. Add --background with a recording of "
                "ordinary activity, or annotate whole recordings."
            )


def _worth(entry: dict[str, Any]) -> tuple[float, float, float]:
    """More is better: most occurrences reported just once, then a moderate threshold, then the earliest."""
    delay = math.inf if entry["delay"] is None else round(entry["delay"])
    return entry["found"] - SPLIT_COST * entry["splits"], -max(entry["threshold"], MODERATE_THRESHOLD), -delay


def curve_of(timeline: Timeline) -> list[dict[str, Any]]:
    """The points that no other beats with as few false alarms, strictest first, each with its score."""
    typical = float(np.median([each.seconds for each in timeline.truth])) if timeline.truth else 0.0
    durations = [seconds for seconds in DURATIONS if seconds <= max(1, LONGEST_DURATION * typical)]
    hold_offs = sorted({int(np.clip(round(share * typical), *HOLD_OFF_RANGE)) for share in HOLD_OFF_SHARES})
    tried = []
    for duration, hold_off in product(durations, hold_offs):
        for threshold in THRESHOLDS:
            score = timeline.score(OperatingPoint(timeline.label, threshold, duration, hold_off))
            tried.append({"threshold": threshold, "duration": duration, "hold_off": hold_off, **score.summary()})
            if (score.false_per_hour or 0) > MOST_FALSE_PER_HOUR:
                break
    useful = [entry for entry in tried if entry["found"]] or tried
    curve: list[dict[str, Any]] = []
    for entry in sorted(useful, key=lambda entry: (-entry["false"], _worth(entry), -entry["hold_off"]), reverse=True):
        if entry["hours"] and (not curve or _worth(entry) > _worth(curve[-1])):
            curve.append(entry)
    return curve


def hours_needed(false_alarms: float) -> float:
    """Without one false alarm, to be sure that the rate is below this. It is the rule of three."""
    return poisson_mean(0, 1 - CONFIDENCE) / false_alarms


def expected_rate(entry: dict[str, Any]) -> float:
    """False alarms an hour in use. It is above the count that the point was chosen by: see `ASSURANCE`."""
    return poisson_mean(entry["false"], 1 - ASSURANCE) / entry["hours"]


def chosen_from(curve: list[dict[str, Any]], false_alarms: float) -> dict[str, Any]:
    """The best entry that can be trusted to keep to the rate; or if there is none, the strictest."""
    trusted = [each for each in curve if expected_rate(each) <= false_alarms]
    return trusted[-1] if trusted else curve[0]


def point_of(label: str, entry: dict[str, Any]) -> OperatingPoint:
    return OperatingPoint(label, entry["threshold"], entry["duration"], entry["hold_off"])


def described(score: dict[str, Any]) -> str:
    """An `EventScore.summary` in words, with the 95% intervals."""
    words = []
    if score["recall"] is not None:
        low, high = score["recall_interval"]
        total = score["found"] + score["missed"]
        words.append(f"found {score['found']} of {total} ({score['recall']:.0%}; {low:.0%} to {high:.0%})")
    if score["delay"] is not None:
        words.append(f"{score['delay']:.0f} s after the start")
    if score["false_per_hour"] is not None:
        low, high = map(rate_text, score["false_per_hour_interval"])
        rate = rate_text(score["false_per_hour"])
        words.append(f"{rate} false alarms an hour ({score['false']} in {score['hours']:.2f} h; {low} to {high})")
    words += [f"{score[name]} {word}" for name, word in (("splits", "split"), ("merges", "merged")) if score[name]]
    return ", ".join(words)


def _counted(entry: dict[str, Any]) -> str:
    """With a count of false alarms, and no rate: the point was chosen to keep that count low."""
    counts = described({**entry, "false_per_hour": None})
    return f"{counts}, with {entry['false']} false in {entry['hours']:.2f} h"


def rate_text(per_hour: float) -> str:
    return f"{per_hour:.0f}" if per_hour >= 10 else f"{per_hour:.2g}"


def _warn(label: str, entry: dict[str, Any], false_alarms: float, on_event: EventHandler) -> None:
    needed = hours_needed(false_alarms)
    details = {"activity": label, "hours": entry["hours"], "hours_needed": needed}
    if (entry["false_per_hour"] or 0) > false_alarms:
        message = (
            f"no operating point keeps {label} to {false_alarms:g} false alarms an hour, so it has the strictest. "
            "See what sets it off with `edgehar eval --events --report`, and record more of that"
        )
        on_event(teaching_events.RATE_MISSED.event(message, {"activity": label}))
    if entry["found"] < entry["missed"]:
        message = f"most occurrences of {label} are missed. Allow more --false-alarms, or record more of it"
        on_event(teaching_events.MOSTLY_MISSED.event(message, {"activity": label}))
    if entry["hours"] < needed:
        message = (
            f"{entry['hours']:.2f} hours without {label} are too few to vouch for a rate of {false_alarms:g} an "
            f"hour: that needs {needed:.1f} hours or more held out. Give the data again, with more as --background"
        )
        on_event(teaching_events.FEW_HOURS.event(message, details))


def _placed(bundle: Bundle, measured: dict[str, dict[str, Any]], aim: Aim, on_event: EventHandler) -> Bundle:
    """`measured` has each label's `curve`, and what that was measured `on`. Other labels keep their points."""
    points = {point.label: point for point in bundle.operating_points}
    notes = dict(bundle.card.get("detection", {}))
    for label in aim.labels:
        curve = measured[label]["curve"]
        on = measured[label]["on"]
        entry = chosen_from(curve, aim.false_alarms)
        _warn(label, entry, aim.false_alarms, on_event)
        points[label] = point_of(label, entry)
        expected = expected_rate(entry)
        notes[label] = {
            **entry,
            "asked_per_hour": aim.false_alarms,
            "expected_per_hour": expected,
            "on": on,
            "summary": f"expect about {rate_text(expected)} false alarms an hour. It {_counted(entry)}, on {on}",
            "curve": curve,
        }
    return replace(bundle, operating_points=tuple(points.values()), card={**bundle.card, "detection": notes})


def with_points(bundle: Bundle, traces: list[Trace], aim: Aim, on: str, on_event: EventHandler) -> Bundle:
    """The traces are of recordings that their model had not seen, and `on` says which."""
    curves = {label: curve_of(Timeline(traces, label)) if traces else [] for label in aim.labels}
    if not all(curves.values()) or not any(curve[-1]["found"] for curve in curves.values()):
        raise EdgeharError(
            f"{' and '.join(aim.labels)} could not be found in the recordings that were held out, or they hold nothing "
            "else, so no operating point can be chosen. Record more, and look the data over with `edgehar check`."
        )
    measured = {label: {"curve": curve, "on": on} for label, curve in curves.items()}
    return _placed(bundle, measured, aim, on_event)


def as_asked_before(bundle: Bundle, aim: Aim) -> Aim:
    """With the strictest rate that the model was given for these labels, if it detects any of them already."""
    try:
        notes = bundle.card["detection"]
        asked = min(float(notes[label]["asked_per_hour"]) for label in aim.labels if label in notes)
    except (KeyError, TypeError, ValueError):
        return aim
    return replace(aim, false_alarms=asked)


def moved(bundle: Bundle, false_alarms: float, on_event: EventHandler, labels: tuple[str, ...] = ()) -> Bundle:
    """The same model at another rate of false alarms, from the scores that it keeps. By default, for every label."""
    detected = tuple(point.label for point in bundle.operating_points)
    if not detected or not set(labels) <= set(detected):
        what = ", ".join(label for label in labels if label not in detected) or "anything"
        raise EdgeharError(f"this model does not detect {what}. Give DATA and --detect LABEL to choose a point.")
    try:
        placed = _placed(bundle, bundle.card["detection"], Aim(labels or detected, false_alarms), on_event)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise EdgeharError("this model does not keep the scores of other points. Give DATA to choose on.") from error
    for point in placed.operating_points:
        if point.label in (labels or detected) and point in bundle.operating_points:
            message = (
                f"{point.label} keeps the point that it had: of those that were scored, none suits that rate better"
            )
            on_event(teaching_events.POINT_KEPT.event(message, {"activity": point.label}))
    return placed


def with_bout_scores(bundle: Bundle, traces: list[Trace], labels: list[str], on: str) -> Bundle:
    """For a model with no operating point: how its bouts would do as alarms."""
    scores = {label: Timeline(traces, label).score(None).summary() for label in labels} if traces else {}
    return replace(bundle, card={**bundle.card, "held_out_events": {"on": on, "events": scores}})


def event_lines(card: dict[str, Any]) -> list[str]:
    """What `teach` and `train` lead with."""
    if notes := card.get("detection"):
        return [f"{label}: {note['summary']}." for label, note in notes.items()]
    if held := card.get("held_out_events"):
        lines = [f"{label}: {described(score)}." for label, score in held["events"].items()]
        advice = "For fewer false alarms, make it a detector with --detect LABEL."
        return [*lines, f"That counts each bout as an alarm, on {held['on']}. {advice}"]
    return []
