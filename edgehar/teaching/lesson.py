"""One call from labelled recordings to a taught bundle, for the command, the page and the library."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.bundle.names import model_path
from edgehar.errors import EdgeharError
from edgehar.events import teaching_events
from edgehar.inputs.recordings.annotated import has_time_between, wholes_of
from edgehar.inputs.recordings.arrays import Data
from edgehar.inputs.recordings.labelled import announced, long_enough
from edgehar.inputs.recordings.recording import NONE, Recording
from edgehar.messages import RESERVED_LABELS, EventHandler, warn
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.teaching.activities import teach_activities
from edgehar.teaching.advice import warn_of_no_background, warn_of_suspects, warn_of_unused_gyroscope
from edgehar.teaching.detecting.learning import teach_whole
from edgehar.teaching.detecting.points import Aim, with_points
from edgehar.teaching.detecting.traces import traces_of
from edgehar.teaching.gestures import look_like_gestures, teach_gestures

SHORTEST_WINDOW = 0.5
RESEARCH_ONLY = (
    "--keep-old with no --model builds on wharf, whose data allows research use only, and so will your bundle. "
    "For one that you may ship, add --model everyday"
)


@dataclass(frozen=True)
class Lesson:
    model: str | os.PathLike[str] | None = None
    keep_old: bool = False
    gestures: bool = False
    window: float | None = None
    either_wrist: bool = False
    detect: str | Sequence[str] | None = None
    false_alarms: float | None = None

    @property
    def aim(self) -> Aim | None:
        return Aim.of(self.detect, self.false_alarms)

    def base(self) -> Bundle:
        # Programs that say --keep-old alone rely on wharf's labels.
        base = read_bundle(model_path(self.model or ("wharf" if self.keep_old and not self.gestures else "everyday")))
        settings = base.front_end
        if self.window is None or (window := round(self.window * settings.rate)) == settings.window:
            return base
        if not settings.causal:
            raise EdgeharError(
                f"this model's window is fixed at {settings.seconds:g} s. For another, use --model everyday."
            )
        if not SHORTEST_WINDOW <= self.window <= settings.length / settings.rate:
            raise EdgeharError(f"the window is {SHORTEST_WINDOW:g} to {settings.length / settings.rate:g} s.")
        return replace(base, front_end=replace(settings, window=window, history=settings.length - window))

    def teach(self, read: Callable[[float], list[Recording]], on_event: EventHandler) -> Bundle:
        """`read` gives the recordings at a rate."""
        base = self.base()
        if self.keep_old and not (self.model or self.gestures):
            on_event(teaching_events.TERMS.event(RESEARCH_ONLY))
        if self.either_wrist and (self.gestures or not base.front_end.causal):
            raise EdgeharError(
                "--either-wrist is for activities taught on everyday. Leave it out, and record both wrists."
            )
        aim = self.aim
        if aim and self.gestures:
            raise EdgeharError("each gesture is already reported once. Give --gestures or --detect, not both.")
        recordings = read(base.front_end.rate)
        warn_of_unused_gyroscope(recordings, base.front_end.width, on_event)
        if self.gestures:  # to gestures, a class named still or unknown is background
            recordings = [
                replace(each, label="background") if each.label in RESERVED_LABELS else each for each in recordings
            ]
        recordings = announced(recordings, on_event)
        warn_of_suspects(recordings, on_event)
        if self.gestures:
            return teach_gestures(base, recordings, self.keep_old, on_event)
        usable = long_enough(recordings, base.front_end.window, on_event)
        if aim:
            aim.check(each.label for each in usable)
        if not self.keep_old:
            warn_of_no_background(usable, on_event)
        if {each.label for each in usable} == {NONE}:
            raise EdgeharError("nothing in the recordings is annotated. List what happened in their .labels.csv.")
        if aim or has_time_between(usable):
            wholes = wholes_of(recordings)
            return teach_whole(base, usable, wholes, aim, self.keep_old, self.either_wrist, on_event)
        if look_like_gestures(recordings):
            on_event(
                teaching_events.GESTURES.event(
                    "these look like gestures, one to a file. To have each reported once, add --gestures."
                )
            )
        return teach_activities(base, usable, self.keep_old, self.either_wrist)


def point_chosen_on(bundle: Bundle, recordings: list[Recording], aim: Aim, on_event: EventHandler) -> Bundle:
    """Makes any model a detector as it is, or chooses its points again on new recordings."""
    if unknown := [label for label in aim.labels if label not in bundle.labels]:
        raise EdgeharError(f"the model has no label {unknown[0]!r}. It knows: {', '.join(bundle.labels)}.")
    aim.check(each.label for each in announced(recordings, on_event))
    on = "the recordings that the point was chosen on"
    if set(bundle.card.get("recording_digests", ())) & {each.digest for each in recordings}:
        on = "recordings that it learnt from, which flatters it"
    return with_points(bundle, traces_of(open_core(bundle), wholes_of(recordings)), aim, on, on_event)


def teach(
    data: Any,
    labels: Any = None,
    *,
    rate: float | None = None,
    subjects: Any = None,
    model: str | os.PathLike[str] | None = None,
    keep_old: bool = False,
    gestures: bool = False,
    window: float | None = None,
    either_wrist: bool = False,
    detect: str | Sequence[str] | None = None,
    false_alarms: float | None = None,
    on_event: EventHandler = warn,
) -> Model:
    """Learn activities or gestures in seconds, without torch. `data` is a folder, a labelled table, or arrays in g.

    The model reports each occurrence of the labels in `detect` once, with at most `false_alarms` an hour of each.
    """
    given = Data(data, labels, rate, subjects)
    lesson = Lesson(model, keep_old, gestures, window, either_wrist, detect, false_alarms)
    unlabelled = NONE if detect else None
    bundle = lesson.teach(lambda rate: given.recordings(rate, on_event, unlabelled), on_event)
    return Model(open_core(bundle, live=True))
