"""What a live source has to tell."""

from edgehar.events.kind import EventKind

WAITING = EventKind("waiting", "a sensor is not there yet, or sends nothing")
SILENT = EventKind("silent", "a sensor has stopped sending")
DISCONNECT = EventKind("disconnect", "a sensor was lost")
RECONNECT = EventKind("reconnect", "a sensor is back", {"seconds": "how long it was away"})
LOSS = EventKind(
    "loss",
    "trouble on the wire since the last such event",
    {"lost": "samples", "repeated": "samples", "rejected": "lines or frames", "resets": "restarts of the sensor"},
)
RATE_CHANGE = EventKind("rate_change", "the sensor has changed its rate", {"rate": "Hz"})
IIO = EventKind("iio", "an IIO device could not be set up as wanted")
SCAN = EventKind("scan", "sensors are being looked for")
NO_BLUETOOTH = EventKind("no_bluetooth", "Bluetooth cannot be searched")
LISTENING = EventKind("listening", "a network source is ready for senders")
UNGUARDED = EventKind("unguarded", "any host may send to a network source")
REFUSED = EventKind("refused", "a sender or its message was turned away")
BROKER = EventKind("broker", "the broker that a source subscribes to was lost, or is back")
