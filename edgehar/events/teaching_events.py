"""What teaching has to tell."""

from edgehar.events.kind import EventKind

TERMS = EventKind("terms", "the base model may be used for research only")
GESTURES = EventKind("gestures", "the recordings look like gestures")
BACKGROUND = EventKind("background", "a label is used as background")
PLAIN = EventKind("plain", "a gesture resembles everyday movement")
ALIKE = EventKind("alike", "two gestures resemble each other")
GESTURE_REFUSED = EventKind("gesture_refused", "a recorded gesture was not kept")
