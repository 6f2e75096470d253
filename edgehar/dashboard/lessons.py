"""Teaches one model from all that a studio's folder holds, and says what to record next."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from edgehar.bundle.contents import Bundle
from edgehar.dashboard.studio_folder import ACTIVITY, GESTURE, StudioFolder, label_of
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotated import activities_in, wholes_of
from edgehar.inputs.recordings.annotations.files import labels_path
from edgehar.inputs.recordings.labelled import read_background, read_pieces
from edgehar.inputs.recordings.names import unescape
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Event, EventHandler
from edgehar.teaching.gestures import teach_gestures
from edgehar.teaching.lesson import Lesson

LEAST_CONFUSION = 0.05  # of a class's windows, that is worth a word
GOOD_ACCURACY = 0.9
_ADVISING_KINDS = (
    "thin", "lopsided", "gestures", "plain", "alike", "short", "suspects", "background",
    "few_hours", "no_background", "rate_missed", "mostly_missed",
)  # fmt: skip
_SCORES = {"held_out": "Activities", "gestures_held_out": "Gestures"}
"""By their keys in the card."""


def _examples(folder: StudioFolder, kind: str, rate: float, on_event: EventHandler) -> list[Recording]:
    kinds = folder.kinds()
    examples = []
    for name, path in folder.examples().items():
        label = label_of(path)
        if kinds.get(label) == kind:
            subject = unescape(path.stem.split("_")[0])
            pieces = read_background([path], rate, ReadOptions(), on_event)
            examples += [Recording(piece.samples, rate, label, subject, name) for piece in pieces]
    return examples


def marked_recordings(folder: StudioFolder) -> list[Path]:
    return [path for path in folder.long_recordings().values() if labels_path(path).is_file()]


def teach_folder(folder: StudioFolder, base: Path | str, on_event: EventHandler) -> Bundle:
    """Activities first, and then gestures, which leave a model's activities as they are."""
    settings = folder.settings
    bundle = Lesson(base).base()
    rate = bundle.front_end.rate
    marked = [each for path in marked_recordings(folder) for each in read_pieces(path, rate, ReadOptions(), on_event)]
    activities = _examples(folder, ACTIVITY, rate, on_event)
    detect = tuple(activities_in(wholes_of(marked)))
    gestures = _examples(folder, GESTURE, rate, on_event)
    if not (activities or detect or gestures):
        raise EdgeharError("record an example, or mark a stretch, first.")
    if detect:
        lesson = Lesson(base, settings.keep_old, detect=detect, false_alarms=settings.false_alarms)
        bundle = lesson.teach(lambda _: [*activities, *marked], on_event)
    elif activities:
        bundle = Lesson(base, settings.keep_old).teach(lambda _: [*activities, *marked], on_event)
    if not gestures:
        return bundle
    held_out = bundle.card.get("held_out") if activities or detect else None
    bundle = teach_gestures(bundle, gestures, settings.keep_old, on_event)
    scores = {"held_out": held_out, "gestures_held_out": bundle.card.get("held_out")}
    if not held_out:  # with gestures alone, their score is where `edgehar teach --gestures` puts it
        return bundle
    return replace(bundle, card=bundle.card | {key: score for key, score in scores.items() if score})


def _scores(bundle: Bundle) -> dict[str, dict[str, Any]]:
    scores = {title: bundle.card[key] for key, title in _SCORES.items() if key in bundle.card}
    if bundle.gestures and len(scores) == 1 and "matrix" not in bundle.card.get("held_out", {}):
        return {"Gestures": scores.popitem()[1]}
    return scores


def outcome(bundle: Bundle) -> str:
    """What the model knows, and how well. A detector is judged by what it finds, which the page shows apart."""
    said = [f"Taught. It knows {', '.join(bundle.labels)}"]
    if bundle.gestures:
        said[0] += f", and the gestures {', '.join(bundle.gestures)}"
    for title, score in _scores(bundle).items():
        if title == "Gestures" or not bundle.card.get("detection"):
            said.append(f"{title}: right on {score['accuracy']:.0%} of {score['on']}")
    return ". ".join(said) + "."


def advice(bundle: Bundle, counts: dict[str, int], events: list[Event]) -> list[str]:
    """What to record next. `counts` has each label's examples."""
    lines = []
    scores = _scores(bundle)
    for title, score in scores.items():
        confusions = [each for each in score.get("confusions", ()) if each["share"] >= LEAST_CONFUSION]
        for each in confusions:
            mistake = f"{each['label']} is taken for {each['taken_for']} {each['share']:.0%} of the time"
            lines.append(f"{mistake}. Record more of both.")
        if score["accuracy"] < GOOD_ACCURACY and not confusions:
            cure = "Do each the same way every time, make them more different, and delete examples that went wrong"
            lines.append(f"{title} are missed or confused {1 - score['accuracy']:.0%} of the time. {cure}.")
    lines += [event.message for event in events if event.kind in _ADVISING_KINDS]
    if once := [label for label, count in counts.items() if count < 2]:
        lines.append(f"Record {', '.join(once)} again, done a little differently: one example flatters the score.")
    if not (scores or detections(bundle)):
        lines.append("It has not been scored: that takes two activities, or two examples of a gesture.")
    return lines or ["Little or nothing is being confused. Record again on another day to make it sturdier."]


def matrix(bundle: Bundle) -> dict[str, Any] | None:
    """Held-out windows: a row for each true label, and a column for each given one."""
    rows = bundle.card.get("held_out", {}).get("matrix")
    return {"labels": bundle.labels, "rows": rows} if rows else None


def detections(bundle: Bundle) -> list[str]:
    """A sentence for each label that it detects."""
    return [f"{label}: {each['summary']}." for label, each in bundle.card.get("detection", {}).items()]
