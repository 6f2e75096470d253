"""What the reading of a file or a stream's first seconds has to tell."""

from edgehar.events.kind import EventKind

DETECTED = EventKind(
    "detected",
    "how a source is being read",
    {
        "protocol": "on the wire",
        "rate": "Hz",
        "units": "of acceleration",
        "baud": "of a serial port",
        "format": "of a file",
    },
)
UNITS = EventKind("units", "the stated unit does not fit the signal")
GRAVITY = EventKind("gravity", "the unit is in doubt, or has now been settled")
REPEATS = EventKind("repeats", "the sensor sends each reading several times")
UNSIGNED = EventKind("unsigned", "negative counts are printed as unsigned, and are mended")
CALIBRATION = EventKind(
    "calibration",
    "what a file's still periods say of its gain and offset",
    {"calibration": "the value for `--calibration`"},
)
