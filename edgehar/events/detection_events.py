"""What a model with an operating point has to tell."""

from edgehar.events.kind import EventKind
from edgehar.messages import Event

DETECTION = EventKind(
    "detection",
    "an activity that the model detects is under way",
    {
        "activity": "its label",
        "start": "seconds of sensor time",
        "t": "when it became sure, in seconds of sensor time",
        "confidence": "0 to 1",
    },
    dated_by="t",
)
DETECTION_END = EventKind(
    "detection_end",
    "an activity that was detected is over",
    {
        "activity": "its label",
        "start": "the same as its detection's",
        "end": "seconds of sensor time",
        "confidence": "0 to 1, over all of it",
    },
    dated_by="end",
)


def detection(activity: str, start: float, t: float, confidence: float) -> Event:
    details = {"activity": activity, "start": round(start, 3), "t": round(t, 3), "confidence": round(confidence, 4)}
    return DETECTION.event(f"{activity} began {t - start:.0f} s ago", details)


def detection_end(activity: str, start: float, end: float, confidence: float) -> Event:
    details = {"activity": activity, "start": round(start, 3), "end": round(end, 3), "confidence": round(confidence, 4)}
    return DETECTION_END.event(f"{activity} is over, after {end - start:.0f} s", details)
