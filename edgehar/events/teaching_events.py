"""What teaching has to tell."""

from edgehar.events.kind import EventKind

TERMS = EventKind("terms", "the base model may be used for research only")
GESTURES = EventKind("gestures", "the recordings look like gestures")
BACKGROUND = EventKind("background", "a label is used as background")
PLAIN = EventKind("plain", "a gesture resembles everyday movement")
ALIKE = EventKind("alike", "two gestures resemble each other")
GESTURE_REFUSED = EventKind("gesture_refused", "a recorded gesture was not kept")
FEW_HOURS = EventKind(
    "few_hours",
    "too few hours were held out to vouch for the rate of false alarms",
    {"activity": "its label", "hours": "held out, without the activity", "hours_needed": "at the least"},
)
NOT_SCORED = EventKind(
    "not_scored", "a label is learnt, but none of it could be held out", {"activities": "the labels"}
)
POINT_KEPT = EventKind("point_kept", "the operating point is the same at the new rate", {"activity": "its label"})
RATE_MISSED = EventKind(
    "rate_missed", "no operating point keeps to the rate of false alarms", {"activity": "its label"}
)
MOSTLY_MISSED = EventKind("mostly_missed", "an operating point misses most occurrences", {"activity": "its label"})
