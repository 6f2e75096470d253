"""What the check of recordings has to tell."""

from edgehar.events.kind import EventKind

SUSPECTS = EventKind("suspects", "some of the recordings to learn from look wrong", {"files": "their names"})
