"""A bundle, loaded into an engine."""

from __future__ import annotations

import os
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from edgehar import __version__
from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import ENGINES, PRECISIONS, Bundle
from edgehar.bundle.names import UNNAMED_NOTE, model_path
from edgehar.errors import EdgeharError
from edgehar.events import stream_events
from edgehar.messages import EventHandler, warn
from edgehar.native.decide import DecisionRule
from edgehar.native.signal import FrontEnd
from edgehar.runtime.engines import engine_module, is_installed, open_engine
from edgehar.runtime.engines.base import Engine, EngineOptions, StepShape
from edgehar.runtime.engines.ranking import fastest_first

CHECK_TOLERANCE = 0.1
"""Of the scores' range. Processors round int8 differently, by a few steps in 255."""


class Core:
    """What the streams of one model share: front end, engine and decision rule, used by one at a time."""

    def __init__(
        self, bundle: Bundle, backend: str, precision: str, options: EngineOptions | None = None, live: bool = False
    ) -> None:
        """`live` takes the stepping graph where it can. That is faster for streams, and slower for separate windows."""
        self.bundle, self.backend, self.precision = bundle, backend, precision
        self.lock = threading.Lock()
        settings, stepping, model, steps = bundle.front_end, bundle.stepping, bundle.models[backend, precision], None
        on_cpu = not options or not (options.delegate or (options.provider or "cpu").lower() != "cpu")
        if (
            live
            and on_cpu
            and precision == "int8"
            and backend in bundle.steps
            and stepping
            and stepping.suits(settings.hop)
        ):
            model = bundle.steps[backend]
            steps = StepShape(settings.hop, stepping.frames - settings.hop // stepping.stride, settings.length)
        self.front_end = FrontEnd(settings, settings.hop + stepping.overlap if steps and stepping else 0)
        self.features = None
        window = self.front_end.window
        if bundle.front_end.features:
            from edgehar.runtime.features import transform

            self.features = transform(bundle.front_end.features)
            window = self.features(window)
        self.engine: Engine = open_engine(backend, model, window, options, steps)
        self._check_outputs()
        self._check_answer()
        self.rules = {
            True: DecisionRule(bundle.decision, bundle.labels, bundle.arrays),
            False: DecisionRule(replace(bundle.decision, switch_chance=0), bundle.labels, bundle.arrays),
        }
        """By whether they smooth."""

    def _check_outputs(self) -> None:
        embedding, size = self.engine.embedding, self.bundle.embedding_size
        scores_fit = "head" in self.bundle.arrays or self.engine.scores.size == len(self.bundle.labels)
        if not scores_fit or (size is not None and (embedding is None or embedding.size != size)):
            raise EdgeharError("the model's outputs do not fit the bundle's labels. Copy or train it again.")

    def _check_answer(self) -> None:
        expected = self.bundle.arrays.get(f"check_{self.backend}_{self.precision}")
        if expected is None:
            return
        found = self.engine.answer_to_test_input()
        if found.shape != expected.shape or not np.abs(found - expected).max() <= CHECK_TOLERANCE * (
            np.ptp(expected) + 1
        ):
            raise EdgeharError(
                f"the {self.backend} engine computes this model's {self.precision} test input wrongly on this machine. "
                "Try another --backend or --precision."
            )

    def write_features(self) -> None:
        assert self.features
        self.engine.window[:] = self.features(self.front_end.window)

    def run_with_features(self) -> None:
        self.write_features()
        self.engine.run()

    def outputs(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Class scores, embeddings and motion for windows cut from `FrontEnd.tracks`."""
        with self.lock:
            inputs, motion = self.front_end.batch(windows)
            scores, embeddings = self.engine.run_each(self.features(inputs) if self.features else inputs)
        if "head" in self.bundle.arrays and embeddings is not None:
            scores = taught_scores(self.bundle, embeddings, self.front_end.posture(windows))
        return scores, embeddings, motion


def taught_scores(bundle: Bundle, embeddings: np.ndarray, postures: np.ndarray) -> np.ndarray:
    head, beside = bundle.arrays["head"], bundle.arrays.get("posture_head")
    return unit_rows(embeddings) @ head[:, :-1].T + head[:, -1] + (0 if beside is None else postures @ beside.T)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12)


def _candidates(bundle: Bundle, backend: str, precision: str, options: EngineOptions) -> list[tuple[str, str]]:
    if backend not in ("auto", *ENGINES) or precision not in ("auto", *PRECISIONS):
        raise EdgeharError("the backend is auto, onnx or tflite, and the precision auto, int8 or float.")
    implied = {name for name, asked in (("onnx", options.provider), ("tflite", options.delegate)) if asked}
    backends = ({backend} - {"auto"}) | implied
    if len(backends) > 1:
        raise EdgeharError("--provider is for the onnx backend and --delegate for tflite. Give just one.")
    # A GPU runs the float model; int8 operators would fall back to the CPU one by one.
    order = PRECISIONS[::-1] if (options.provider or "cpu").lower() != "cpu" else PRECISIONS
    found = []
    for name in backends or fastest_first():
        kinds = [kind for kind in order if (name, kind) in bundle.models and precision in ("auto", kind)]
        found += [(name, kind) for kind in kinds[:1]]
    if not found:
        held = ", ".join(" ".join(key) for key in sorted(bundle.models))
        raise EdgeharError(f"this bundle holds only: {held}. Choose among those with --backend and --precision.")
    return found


def open_core(
    bundle: Bundle,
    backend: str = "auto",
    precision: str = "auto",
    options: EngineOptions | None = None,
    on_event: EventHandler = warn,
    live: bool = False,
) -> Core:
    """The first engine that works. A broken one is named, and the next is tried."""
    options = options or EngineOptions()
    candidates = _candidates(bundle, backend, precision, options)
    installed = [candidate for candidate in candidates if is_installed(candidate[0])]
    if not installed:
        engine_module(candidates[0][0])  # raises, with the command that installs it
    for name, kind in installed:
        try:
            core = Core(bundle, name, kind, options, live)
            break
        except EdgeharError as error:
            if name == installed[-1][0]:
                raise
            on_event(stream_events.ENGINE.event(f"{error} Using the other engine."))
    if core.engine.fallback:
        on_event(stream_events.FALLBACK.event(core.engine.fallback))
    return core


def with_hop(bundle: Bundle, hop: float | None) -> Bundle:
    if hop is not None:
        if not 0 < hop < 1e6:
            raise EdgeharError("the hop must be a positive number of seconds.")
        bundle = replace(bundle, front_end=replace(bundle.front_end, hop=max(1, round(hop * bundle.front_end.rate))))
    return bundle


def load_core(
    path: str | os.PathLike[str] | None = None,
    backend: str = "auto",
    precision: str = "auto",
    hop: float | None = None,
    options: EngineOptions | None = None,
    on_event: EventHandler = warn,
) -> Core:
    bundle = read_bundle(model_path(path))
    if not path:
        warn(stream_events.MODEL.event(UNNAMED_NOTE))
    return open_core(with_hop(bundle, hop), backend, precision, options, on_event, live=True)


def about_model(core: Core, name: object, measures: Any) -> dict[str, Any]:
    """For a report or a history."""
    model = f"{model_path(str(name or '')).stem}, {core.precision} on {core.backend}"
    return {
        "model": model,
        "measures": [each.name for each in measures.detectors] if measures else [],
        "edgehar": __version__,
    }
