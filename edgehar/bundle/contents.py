"""A bundle in memory, and its manifest."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from edgehar.bundle.screening import is_recurrent
from edgehar.errors import EdgeharError
from edgehar.messages import RESERVED_LABELS
from edgehar.native.decide import DecisionSettings
from edgehar.native.gestures import ROW
from edgehar.native.occurrences import OperatingPoint
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import POSTURE_FEATURES

ENGINES = ("onnx", "tflite")
PRECISIONS = ("int8", "float")
MOST_LABELS = 1000
MOST_GESTURE_ROWS = 20_000
IDENTIFIER_DIGITS = 12
_SINCE_VERSION_2 = {"history", "lowest_rate"}


@dataclass(frozen=True)
class Stepping:
    """How a causal network can be run a hop at a time."""

    stride: int
    """Samples to a frame of its last layer. A hop must be a multiple."""
    overlap: int
    """Rows of the last step that the next takes again."""
    frames: int
    """Of the last layer, in a whole input."""

    def suits(self, hop: int) -> bool:
        return (
            self.stride > 0 and 0 <= self.overlap < 1000 and hop % self.stride == 0 and hop // self.stride < self.frames
        )


@dataclass(frozen=True, repr=False)
class Bundle:
    """All that a device needs to classify."""

    labels: tuple[str, ...]
    front_end: FrontEndSettings
    models: dict[tuple[str, str], bytes]
    """By engine and precision. Each takes one window and gives `scores`, and perhaps an `embedding`."""
    decision: DecisionSettings = field(default_factory=DecisionSettings)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    """Two-dimensional float32. docs/formats.md lists them."""
    card: dict[str, Any] = field(default_factory=dict)
    """For people: data, terms, orientation, scores, and how to rebuild it."""
    stepping: Stepping | None = None
    steps: dict[str, bytes] = field(default_factory=dict)
    """By engine: the int8 model as a stepping graph."""
    gestures: tuple[str, ...] = ()
    operating_points: tuple[OperatingPoint, ...] = ()
    """For each label whose occurrences are reported as detections."""

    def __post_init__(self) -> None:
        check_labels(self.labels)
        if not self.models or any(engine not in ENGINES or kind not in PRECISIONS for engine, kind in self.models):
            raise EdgeharError("it holds no model of a known kind")
        rule = self.decision
        if not (rule.temperature > 0 and 0 <= rule.switch_chance <= 1 and rule.evidence_floor > 0):
            raise EdgeharError("its decision settings are out of range")
        if self.steps and not (self.stepping and self.front_end.causal):
            raise EdgeharError("it has stepping graphs, but no causal front end")
        self._check_arrays()
        self._check_gestures()
        self._check_operating_points()

    def _check_operating_points(self) -> None:
        detected = [point.label for point in self.operating_points]
        for label in detected:
            if label not in self.labels:
                raise EdgeharError(f"it has an operating point for {label!r}, which is not one of its labels")
            if detected.count(label) > 1:
                raise EdgeharError(f"it has two operating points for {label!r}")

    def _check_gestures(self) -> None:
        examples, rows = self.arrays.get("gesture_examples"), self.arrays.get("gesture_rows")
        if examples is None and not self.gestures:
            return
        check_labels(self.gestures)
        fits = examples is not None and rows is not None and (examples.shape[1], rows.shape[1]) == (4, ROW)
        if fits and examples is not None and rows is not None:
            counts = examples[:, :2].astype(np.int64)
            fits = counts.min() >= 0 and examples[:, 2:].min() > 0 and counts[:, 0].max() < len(self.gestures)
            fits = fits and counts[:, 1].min() > 0 and counts[:, 1].sum() == len(rows) <= MOST_GESTURE_ROWS
        if not fits:
            raise EdgeharError("its gestures' arrays do not fit each other")

    def _check_arrays(self) -> None:
        if any(array.ndim != 2 or not array.size or not np.isfinite(array).all() for array in self.arrays.values()):
            raise EdgeharError("an array in it is empty or not finite")
        head, owners = self.arrays.get("head"), self.arrays.get("prototype_labels")
        fits = len(self._embedding_sizes()) <= 1 and (head is None or len(head) == len(self.labels))
        if (posture := self.arrays.get("posture_head")) is not None:
            fits &= head is not None and posture.shape == (len(self.labels), POSTURE_FEATURES)
        if owners is not None:
            fits &= owners.shape == (len(self.arrays.get("prototypes", ())), 1)
            fits &= bool(owners.min() >= 0 and owners.max() < len(self.labels))
        if not fits:
            raise EdgeharError("its arrays do not fit each other or its labels")

    def _embedding_sizes(self) -> set[int]:
        beyond = {"head": 1, "prototypes": 0, "spread": 0}  # a head's rows end in a bias
        return {self.arrays[name].shape[1] - extra for name, extra in beyond.items() if name in self.arrays}

    @property
    def embedding_size(self) -> int | None:
        """What its arrays expect of the model's second output, if they use it."""
        return next(iter(self._embedding_sizes()), None)

    @property
    def version(self) -> int:
        """The oldest format that can hold it, so that older releases read all that they can."""
        if self.operating_points or any(is_recurrent(engine, model) for (engine, _), model in self.models.items()):
            return 3
        learnt = self.gestures or "posture_head" in self.arrays
        return 2 if learnt or self.front_end.causal or _SINCE_VERSION_2 & _stored(self.front_end).keys() else 1

    @cached_property
    def identifier(self) -> str:
        """A short hash of all that decides its answers, the same on every machine and in every release.

        The card is left out, and so is the hop, which a run may change.
        """
        front_end = _changed_settings(self.front_end)
        del front_end["hop"]
        parts: dict[str, Any] = {
            "labels": self.labels,
            "gestures": self.gestures,
            "front_end": front_end,
            "decision": _changed_settings(self.decision),
            "operating_points": [_changed_settings(point) for point in self.operating_points],
        }
        for name, content in self.members().items():
            parts[name] = hashlib.sha256(content).hexdigest()
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:IDENTIFIER_DIGITS]

    def members(self) -> dict[str, bytes]:
        """The archive's files, but for the manifest."""
        members = {f"model.{precision}.{engine}": model for (engine, precision), model in self.models.items()}
        members |= {f"step.int8.{engine}": model for engine, model in self.steps.items()}
        members |= {f"{name}.f32": array.astype("<f4").tobytes() for name, array in self.arrays.items()}
        return members

    def manifest(self) -> dict[str, Any]:
        manifest: dict[str, Any] = {
            "labels": self.labels,
            "front_end": _stored(self.front_end),
            "decision": asdict(self.decision),
            "card": self.card,
        }
        if self.stepping:
            manifest["stepping"] = asdict(self.stepping)
        if self.gestures:
            manifest["gestures"] = self.gestures
        if self.operating_points:
            manifest["operating_points"] = [asdict(point) for point in self.operating_points]
        return manifest

    @classmethod
    def from_manifest(
        cls,
        manifest: dict[str, Any],
        models: dict[tuple[str, str], bytes],
        arrays: dict[str, np.ndarray],
        steps: dict[str, bytes],
    ) -> Bundle:
        return cls(
            labels=tuple(manifest["labels"]),
            front_end=_settings(FrontEndSettings, manifest["front_end"]),
            models=models,
            decision=_settings(DecisionSettings, manifest["decision"]),
            arrays=arrays,
            card=dict(manifest["card"]),
            stepping=_settings(Stepping, manifest["stepping"]) if "stepping" in manifest else None,
            steps=steps,
            gestures=tuple(manifest.get("gestures", ())),
            operating_points=tuple(_settings(OperatingPoint, each) for each in manifest.get("operating_points", ())),
        )


def _changed_settings(settings: Any) -> dict[str, Any]:
    """Those not at their defaults, so that a release that adds a setting changes no identifier."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return value if isinstance(value, str) else float(value)  # 32 and 32.0 are one rate

    values = {item.name: getattr(settings, item.name) for item in fields(settings)}
    return {item.name: plain(values[item.name]) for item in fields(settings) if values[item.name] != item.default}


def _stored(settings: Any) -> dict[str, Any]:
    return {name: value for name, value in asdict(settings).items() if value or name not in _SINCE_VERSION_2}


def check_labels(labels: tuple[str, ...]) -> None:
    if not 1 <= len(labels) <= MOST_LABELS or len(set(labels)) < len(labels):
        raise EdgeharError(f"a model has 1 to {MOST_LABELS} labels, all different")
    for label in labels:
        if not isinstance(label, str) or not label.strip() or len(label) > 200 or not label.isprintable():
            raise EdgeharError(f"the label {label!r} is not one line of 1 to 200 printable characters. Rename it.")
        if label in RESERVED_LABELS:
            raise EdgeharError(f"the label {label!r} is reserved: every model can already say it. Rename or remove it.")


_KINDS: dict[str, tuple[type, ...]] = {"float": (int, float), "int": (int,), "str": (str,), "bool": (bool,)}


def _settings(kind: type, stored: dict[str, Any]) -> Any:
    """A settings dataclass from JSON, checked by its annotations: the values go on to C."""
    declared = {item.name: str(item.type) for item in fields(kind)}
    values = {}
    for name, value in stored.items():
        many = declared[name].startswith("tuple[")
        allowed = _KINDS[declared[name].removeprefix("tuple[").split(",")[0]]
        for item in value if many else [value]:
            if not isinstance(item, allowed) or (isinstance(item, float) and not math.isfinite(item)):
                raise ValueError(f"{name} is {value!r}")
        values[name] = tuple(value) if many else value
    return kind(**values)
