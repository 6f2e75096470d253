"""Runs every check, from the surest to the least sure."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import model_path
from edgehar.runtime.core import open_core
from edgehar.teaching.checking.amounts import thin_classes, thin_people
from edgehar.teaching.checking.copies import copies
from edgehar.teaching.checking.labels import wrong_labels
from edgehar.teaching.checking.mountings import FEWEST_PEERS, judged_together, odd_mountings
from edgehar.teaching.checking.sensors import (
    SensorFile,
    clipped_sensors,
    dead_sensors,
    odd_rates,
    odd_units,
    steady_size,
)
from edgehar.teaching.checking.stillness import still_examples
from edgehar.teaching.checking.suspects import KINDS, Example, Suspect, by_class

_SPOILING = ("dead", "clipped", "still")
"""A signal with such a fault would also seem turned or mislabelled, and would mislead those checks about others."""


def _usual_steady_sizes(examples: list[Example]) -> dict[str, float]:
    """By each example's name, the median of its class."""
    sizes: dict[str, float] = {}
    for members in by_class(examples).values():
        if len(members) > FEWEST_PEERS:
            usual = float(np.median([steady_size(each.samples) for each in members]))
            sizes |= {each.name: usual for each in members}
    return sizes


def _sensor_faults(files: list[SensorFile], examples: list[Example]) -> list[Suspect]:
    """A dead axis also spoils gravity and looks like a rail, so only the first of those is told."""
    usual = _usual_steady_sizes(examples)
    files = [file._replace(usual_steady=usual.get(file.name, 1.0)) for file in files]
    first_faults: dict[str, Suspect] = {}
    for suspect in (*dead_sensors(files), *clipped_sensors(files), *odd_units(files)) if files else ():
        first_faults.setdefault(suspect.file, suspect)
    return list(first_faults.values())


def _faults_in_stretches(examples: list[Example], known: list[Suspect]) -> list[Suspect]:
    """One labelled stretch of a long file may have a fault that is too brief to show in the whole."""
    faulty_files = {suspect.file for suspect in known}
    stretches = {each.name: each for each in examples if each.name != each.file and each.file not in faulty_files}
    as_files = [SensorFile(name, each.rate, "", each.samples) for name, each in stretches.items()]
    return [stretches[fault.file].suspect(fault.kind, fault.message) for fault in _sensor_faults(as_files, examples)]


def _without(examples: list[Example], suspects: Iterable[Suspect]) -> list[Example]:
    names = {suspect.example or suspect.file for suspect in suspects if suspect.kind in _SPOILING}
    return [each for each in examples if each.name not in names and each.file not in names]


def in_order(suspects: Iterable[Suspect]) -> list[Suspect]:
    return sorted(dict.fromkeys(suspects), key=lambda suspect: (list(KINDS).index(suspect.kind), suspect.file))


def find_suspects(examples: list[Example], files: list[SensorFile]) -> list[Suspect]:
    suspects = _sensor_faults(files, examples)
    suspects += _faults_in_stretches(examples, suspects)
    suspects += odd_rates(files) if files else []
    # Files show a copy that was trimmed. Examples, which are all at one rate, show one that was resampled.
    suspects += copies([(file.name, file.samples) for file in files])
    suspects += copies([(each.file, each.samples) for each in examples])
    suspects += still_examples(_without(examples, suspects))
    sound = _without(examples, suspects)

    turned, turned_names = odd_mountings(sound)
    core = open_core(read_bundle(model_path("everyday")))
    mislabelled = list(wrong_labels(sound, core, turned_names))
    mislabelled_names = {suspect.example for suspect in mislabelled}
    suspects += mislabelled
    suspects += [suspect for suspect in turned if suspect.example not in mislabelled_names]
    together = judged_together(sound)
    suspects = [suspect for suspect in suspects if suspect.kind != "mounting" or suspect.example not in together]

    return in_order([*suspects, *thin_classes(examples), *thin_people(examples)])
