"""What the loop from samples to decisions has to tell."""

from edgehar.events.kind import EventKind

BOUT = EventKind(
    "bout",
    "an activity has ended",
    {"activity": "its label", "start": "seconds of sensor time", "end": "seconds of sensor time"},
)
GAP = EventKind(
    "gap",
    "signal is missing",
    {"t": "when the last sample before it came, in seconds of sensor time", "seconds": "how much is missing"},
)
DROPPED = EventKind(
    "dropped", "samples or rows could not be used", {"samples": "how many", "rows": "how many, of a file"}
)
LOW_RATE = EventKind("low_rate", "the sensor is too slow for the model", {"rate": "Hz"})
STUCK_AXIS = EventKind("stuck_axis", "an axis does not move while the others do", {"t": "seconds of sensor time"})
SATURATED_AXIS = EventKind(
    "saturated_axis", "an axis stays at the end of the sensor's range", {"t": "seconds of sensor time"}
)
NO_GRAVITY = EventKind("no_gravity", "the signal shows no gravity", {"t": "seconds of sensor time"})
TOO_LARGE = EventKind("too_large", "the signal averages over 4 g", {"t": "seconds of sensor time"})
REPEATED = EventKind(
    "repeated", "a warning about the signal came again and again", {"warning": "its kind", "times": "how often"}
)
FALL_SENSITIVITY = EventKind("fall_sensitivity", "the sensor is too slow or too narrow to show every fall")
ENGINE = EventKind("engine", "an engine does not work here")
FALLBACK = EventKind("fallback", "the provider or delegate that was asked for is not in use")
MODEL = EventKind("model", "no model was named, so `wharf` is used")
