"""Applies what `edgehar calibrate` saved for a sensor."""

from __future__ import annotations

from dataclasses import replace

from edgehar.events import reading_events
from edgehar.inputs.schema.mountings import saved_mounting
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import EventHandler


def with_saved_mounting(options: ReadOptions, identities: list[str], on_event: EventHandler) -> ReadOptions:
    """What the user has given stays. The first identity that has anything saved counts."""
    saved = next(filter(None, map(saved_mounting, identities)), {})
    if "calibration" in saved and options.calibration is None:
        options = replace(options, calibration=saved["calibration"])
        on_event(reading_events.DETECTED.event(f"using the saved calibration: --calibration={options.calibration}"))
    if saved and options.axes is None:
        options = replace(options, axes=saved["axes"], wrist=options.wrist or saved["wrist"])
        on_event(
            reading_events.DETECTED.event(f"using the saved mounting: --axes={options.axes} --wrist {options.wrist}")
        )
    return options
