"""What importing a model has to tell."""

from edgehar.events.kind import EventKind

IMPORTED = EventKind("imported", "how an imported model was read, and what was assumed of it")
SLIP = EventKind(
    "slip",
    "an imported model does not seem to be as it was described",
    {
        "flags": "the flags that fit it better",
        "accuracy": "with the description given",
        "better_accuracy": "with those flags",
    },
)
