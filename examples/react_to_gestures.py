"""Teach gestures from a folder, and act on each: python react_to_gestures.py DATA SOURCE"""

import sys

import edgehar


def on_event(event: edgehar.Event) -> None:
    if event.kind == "gesture":
        print(event.details["gesture"], flush=True)


model = edgehar.teach(sys.argv[1], gestures=True)
with edgehar.open_source(sys.argv[2]) as source:
    for _ in model.stream(source, on_event=on_event):
        pass
