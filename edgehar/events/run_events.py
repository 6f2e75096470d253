"""What a run has to tell of itself and its outputs."""

from edgehar.events.kind import EventKind

FINISHED = EventKind(
    "finished",
    "a source has ended. It also carries each measure's last readings",
    {
        "samples": "that arrived",
        "lost": "samples",
        "repeated": "samples",
        "rejected": "lines, frames or rows",
        "resets": "restarts of the sensor",
        "reconnects": "how many",
    },
)
SHORT = EventKind("short", "the signal was too short for a window")
MOSTLY_UNKNOWN = EventKind("mostly_unknown", "most decisions were `unknown`")
ERROR = EventKind("error", "one of several sources or files has failed")
RELOAD = EventKind("reload", "a new model was loaded")
RELOAD_REFUSED = EventKind("reload_refused", "a new model cannot be used, so the old one stays")
OVERFLOW = EventKind("overflow", "a slow output has dropped its oldest lines", {"lines": "how many"})
PROFILE = EventKind("profile", "the time in each stage", {"stages_us": "each stage's percentiles, in µs"})
HISTORY = EventKind("history", "the history cannot be written, or is written again")
CLOCK = EventKind("clock", "the host's clock is wrong, or has jumped", {"seconds": "of the jump"})
MQTT = EventKind("mqtt", "the broker was lost, or is back")
SERVING = EventKind("serving", "a page's address")
PRIVACY = EventKind("privacy", "others on the network can read the page")
STUDIO = EventKind("studio", "a model that the studio taught is in use")
RESUMED = EventKind(
    "resumed", "the measures carry on from where the history's last run left them", {"states": "those that hold"}
)
SUMMARY = EventKind(
    "summary",
    "what `--summary` prints at the end",
    {
        "seconds": "in each activity",
        "bouts": "each with its `activity`, `start` and `end`",
        "gestures": "how many of each",
        "days": "each with its `day` and `seconds`",
        "measures": "their last readings",
    },
)
