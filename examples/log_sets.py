"""A workout as CSV, with a row for each set: python log_sets.py SOURCE > sets.csv"""

import sys

import edgehar


def on_event(event: edgehar.Event) -> None:
    if event.kind == "set":
        print("{start:.0f},{end:.0f},{repetitions}".format(**event.details), flush=True)


print("start,end,repetitions")
with edgehar.open_source(sys.argv[1]) as source:
    for _ in edgehar.load("everyday").stream(source, measure="repetitions", on_event=on_event):
        pass
