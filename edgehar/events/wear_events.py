"""Whether the sensor is on a wrist."""

from edgehar.events.kind import EventKind

REMOVED = EventKind(
    "removed",
    "the sensor is off the wrist. The sleep, steps and sets after `t` are withdrawn, but never a fall",
    {
        "t": "when that began, in seconds of sensor time, at most 30 minutes ago",
        "still_before": "seconds for which it had shown no life before `t`, while it could have been on a sleeper",
    },
    dated_by="t",
)
WORN = EventKind(
    "worn",
    "the sensor is on a wrist again",
    {
        "t": "when that began, in seconds of sensor time, at most 30 minutes ago",
        "sign": "what showed it: `movement`, or a resting wearer's `breathing` or changes of `posture`",
    },
    dated_by="t",
)
