"""The one line in which `teach` and `train` tell what a check would find."""

from __future__ import annotations

from collections import defaultdict

from edgehar.events import checking_events
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import EventHandler
from edgehar.teaching.checking.check import find_suspects
from edgehar.teaching.checking.sensors import SensorFile
from edgehar.teaching.checking.suspects import KINDS, Suspect, examples_from


def count_by_kind(suspects: list[Suspect]) -> str:
    files = defaultdict(set)
    for suspect in suspects:
        files[suspect.kind].add(suspect.file)
    return ", ".join(f"{KINDS[kind]}: {len(names)}" for kind, names in files.items())


def suspects_among(recordings: list[Recording]) -> list[Suspect]:
    """They are already resampled, so their files' own rates and units are not seen."""
    examples = examples_from(recordings)
    whole_files = [SensorFile(each.file, each.rate, "", each.samples) for each in examples if each.name == each.file]
    return find_suspects(examples, whole_files)


def mention_suspects(recordings: list[Recording], on_event: EventHandler) -> None:
    """Thin classes are left to the warning that learning itself gives."""
    suspects = [each for each in suspects_among(recordings) if each.kind != "thin_class"]
    files = list(dict.fromkeys(suspect.file for suspect in suspects))
    if not files:
        return
    which = f"{files[0]} looks" if len(files) == 1 else f"{files[0]} and {len(files) - 1} more look"
    message = f"{which} wrong ({count_by_kind(suspects)}). `edgehar check` says why."
    if [each.kind for each in suspects] == ["thin_person"]:  # the file that names the person is not at fault
        message = f"{suspects[0].message}."
    on_event(checking_events.SUSPECTS.event(message, {"files": files}))
