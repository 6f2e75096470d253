"""`edgehar.import_model`. It needs torch only for a torch module."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edgehar import __version__
from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError, require
from edgehar.importing.adapting import Source, adapt
from edgehar.importing.bundling import labels_of, make_bundle
from edgehar.importing.description import GRAVITY_CUTOFF, GRAVITY_FILTER, Description
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import EventHandler, warn
from edgehar.native.settings import FrontEndSettings
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model


def _recordings(data: str, settings: FrontEndSettings, reading: ReadOptions) -> list[Recording]:
    from edgehar.training.data.sets import read_set
    from edgehar.training.data.sets.own import Windowing

    _, found = read_set(data, Windowing(settings.rate, settings.seconds, reading))
    return found if isinstance(found, list) else found.labelled_runs()


def import_bundle(
    model: Any, description: Description, data: str | None, reading: ReadOptions, on_event: EventHandler
) -> Bundle:
    labels_of(description)  # refuses bad ones before any long work
    if isinstance(model, str | os.PathLike):
        source = Source.read(Path(model))
        models = [adapt(source, description)]
    else:
        for package in ("torch", "onnxscript"):
            require(package, "train", "importing anything but a file")
        from edgehar.training.exporting.foreign_module import adapt_module

        source, models = adapt_module(model, description, on_event)
    bundle = make_bundle(source, models, description, on_event)
    bundle = replace(bundle, card=bundle.card | {"edgehar": __version__})
    if data is None:
        return bundle
    from edgehar.importing.fitting import fit_to_recordings

    recordings = _recordings(data, bundle.front_end, reading)
    return fit_to_recordings(bundle, description, models[0].layout, recordings, on_event)


def words_of(given: str | Sequence[str]) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given
    return tuple(str(word).strip() for word in words)


def _numbers_of(given: Any, name: str) -> tuple[float, ...] | None:
    try:
        return None if given is None else tuple(np.asarray(given, float).reshape(-1).tolist())
    except (TypeError, ValueError) as error:
        raise EdgeharError(f"{name}= takes a number, or one for each channel.") from error


def import_model(
    model: Any,
    labels: str | Sequence[str],
    *,
    rate: float,
    units: str | float | None = None,
    gyro_units: str | float | None = None,
    channels: str | Sequence[str] | None = None,
    mean: Any = None,
    std: Any = None,
    gravity: str | None = None,
    gravity_filter: str = GRAVITY_FILTER,
    gravity_cutoff: float = GRAVITY_CUTOFF,
    window: float | None = None,
    hop: float | None = None,
    channels_first: bool | None = None,
    output: str | None = None,
    scores: str | None = None,
    data: str | os.PathLike[str] | None = None,
    on_event: EventHandler = warn,
) -> Model:
    """Make a model of an ONNX or TFLite file, or of a trained torch module. The keywords are `edgehar import`'s flags.

    `rate` is the model's, in Hz. A module needs `window`, in seconds.
    """
    description = Description(
        labels=words_of(labels),
        rate=float(rate),
        units=None if units is None else str(units),
        gyro_units=None if gyro_units is None else str(gyro_units),
        channels=None if channels is None else words_of(channels),
        mean=_numbers_of(mean, "mean"),
        std=_numbers_of(std, "std"),
        gravity=gravity,
        gravity_filter=gravity_filter,
        gravity_cutoff=gravity_cutoff,
        window=window,
        hop=hop,
        channels_first=channels_first,
        output=output,
        scores=scores,
    )
    bundle = import_bundle(model, description, None if data is None else os.fspath(data), ReadOptions(), on_event)
    return Model(open_core(bundle, live=True))
