"""What the making of a report or a study has to tell. All but the last two are also in a report's `about.warnings`."""

from edgehar.events.kind import EventKind

STUCK = EventKind("stuck", "an axis was stuck, or the sensor frozen, for minutes that a report leaves out")
CLIPPING = EventKind("clipping", "the sensor was saturated, for minutes that a report leaves out")
TIMEZONE = EventKind("timezone", "the wearer's time zone was assumed")
OVERLAP = EventKind("overlap", "one person's files cover the same time")
FILE = EventKind("file", "one of a person's files could not be read")
DIARY = EventKind("diary", "the sleep diary or the exclusions do not fit the recordings")
JOINED = EventKind("joined", "several files are taken as one person's")
RESUMED = EventKind("resumed", "a study goes on where it was stopped", {"people": "who were done already"})
