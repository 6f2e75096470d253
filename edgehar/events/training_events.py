"""What training and scoring have to tell."""

from edgehar.events.kind import EventKind

STAGE = EventKind("stage", "a long job has reached its next stage")
QUANTIZATION = EventKind("quantization", "int8 costs accuracy")
LABELS = EventKind("labels", "labels were left out")
FOLDS = EventKind("folds", "the published folds are missing, and are rebuilt")
LEAK = EventKind("leak", "the protocol lets test data leak into training")
FEW_WEARERS = EventKind("few_wearers", "teaching is likely to do better than training")
