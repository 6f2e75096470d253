"""What the loop from samples to decisions has to tell."""

from edgehar.events.kind import SENSOR_TIME, EventKind

BOUT = EventKind(
    "bout",
    "an activity has ended",
    {"activity": "its label", "start": SENSOR_TIME, "end": SENSOR_TIME},
)
GESTURE = EventKind(
    "gesture",
    "a taught gesture was made",
    {"gesture": "its label", "start": SENSOR_TIME, "end": SENSOR_TIME, "confidence": "0 to 1"},
    dated_by="start",
)
GAP = EventKind(
    "gap",
    "signal is missing",
    {
        "t": f"when the last sample before it came, in {SENSOR_TIME}",
        "seconds": "how much is missing",
        "bridged": "whether it is a hole, which the measures carry on across",
    },
)
HOLES = EventKind(
    "holes", "the signal has many holes. It is said once", {"holes": "how many so far", "share": "of the signal, lost"}
)
CLOCK_RESTART = EventKind("clock_restart", "the sensor's clock has started again, and is followed", {"t": SENSOR_TIME})
DROPPED = EventKind(
    "dropped", "samples or rows could not be used", {"samples": "how many", "rows": "how many, of a file"}
)
LOW_RATE = EventKind("low_rate", "the sensor is too slow for the model", {"rate": "Hz"})
STUCK_AXIS = EventKind("stuck_axis", "an axis does not move while the others do", {"t": SENSOR_TIME})
SATURATED_AXIS = EventKind("saturated_axis", "an axis stays at the end of the sensor's range", {"t": SENSOR_TIME})
NO_GRAVITY = EventKind("no_gravity", "the signal shows no gravity", {"t": SENSOR_TIME})
TOO_LARGE = EventKind("too_large", "the signal averages over 4 g", {"t": SENSOR_TIME})
REPEATED = EventKind(
    "repeated", "a warning about the signal came again and again", {"warning": "its kind", "times": "how often"}
)
FALL_SENSITIVITY = EventKind("fall_sensitivity", "the sensor is too slow or too narrow to show every fall")
ENGINE = EventKind("engine", "an engine does not work here")
FALLBACK = EventKind("fallback", "the provider or delegate that was asked for is not in use")
MODEL = EventKind("model", "no model was named, so `wharf` is used")
