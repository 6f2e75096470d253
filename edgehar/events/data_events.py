"""What the reading of recordings to learn from has to tell."""

from edgehar.events.kind import EventKind

FOUND = EventKind("found", "the classes and people in the data")
EMPTY = EventKind("empty", "an empty file was left out")
SKIPPED = EventKind("skipped", "files without acceleration were left out")
RESERVED = EventKind("reserved", "recordings with a reserved label were left out")
THIN = EventKind("thin", "a class has too little signal")
LOPSIDED = EventKind("lopsided", "one class has far more signal than another")
MENDED = EventKind("mended", "damaged lines of a dataset were mended or dropped")
POOLED = EventKind("pooled", "how a folder's files are being read")
ODD_FILE = EventKind("odd_file", "a file is unlike the others")
ANNOTATIONS = EventKind(
    "annotations", "annotations are missing, overlap, or do not fit their recording", {"file": "the recording"}
)
BLANK_LABELS = EventKind("blank_labels", "rows with no label were left out")
NO_BACKGROUND = EventKind("no_background", "nothing shows the model what other movement is like")
CHANNELS = EventKind("channels", "a gyroscope or another channel is not used")
