"""What `teach` and `train` warn of, before they learn from the user's recordings."""

from __future__ import annotations

from edgehar.events import data_events
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import EventHandler
from edgehar.teaching.checking.mention import mention_suspects
from edgehar.teaching.gestures import BACKGROUND_LABELS

ACCELERATION_COLUMNS = 3
OTHER_MOVEMENT = (*BACKGROUND_LABELS, "other", "others")
"""Names that people give a class of everything else."""


def warn_of_suspects(recordings: list[Recording], on_event: EventHandler) -> None:
    """A background may be anything, so it is not looked at."""
    if labelled := [each for each in recordings if not each.whole or each.whole.annotations]:
        mention_suspects(labelled, on_event)


def warn_of_no_background(recordings: list[Recording], on_event: EventHandler) -> None:
    if not any(each.label.lower() in OTHER_MOVEMENT for each in recordings):
        message = (
            "there is no background, so the model has seen nothing else. In daily life it will give these labels to "
            "other movement, perhaps many times an hour, and its accuracy does not show that. "
            "Add --background with a recording of ordinary activity"
        )
        on_event(data_events.NO_BACKGROUND.event(message))


def warn_of_unused_gyroscope(recordings: list[Recording], width: int, on_event: EventHandler) -> None:
    """`width` is the columns that the model takes."""
    if width == ACCELERATION_COLUMNS and any(each.samples.shape[1] > width for each in recordings):
        message = (
            "the recordings have a gyroscope, which this model does not use. "
            "For one that does: edgehar train --recipe default --set gyroscope=true, with no --start-from"
        )
        on_event(data_events.CHANNELS.event(message))
