"""What the capture of clips has to tell."""

from edgehar.events.kind import EventKind

CAPTURE = EventKind("capture", "clips are not being kept, or the run is over", {"clips": "how many it wrote"})
