"""What the commands that write files and set up a board have to tell."""

from edgehar.events.kind import EventKind

EXPORT = EventKind("export", "a file could not be exported, or needs care")
ACCOUNT = EventKind("account", "the service's account lacks a permission")
UDEV = EventKind("udev", "a sensor gets no stable name")
REPORT = EventKind("report", "`doctor` has written its report")
