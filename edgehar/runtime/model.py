"""The public model."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgehar.bundle.archive import write_bundle
from edgehar.inputs.source import Feed, Source
from edgehar.messages import Decision, EventHandler, warn
from edgehar.runtime.classifier import Classifier, measures_from
from edgehar.runtime.core import Core, load_core
from edgehar.runtime.engines.base import EngineOptions
from edgehar.runtime.stream import Stream

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from edgehar.runtime.whole import Decisions


def _timed(decisions: list[Decision], source: Source) -> list[Decision]:
    for decision in decisions:
        decision.time = source.time_at(decision.t) if isinstance(source, Feed) else None
    return decisions


class Model:
    """Made by `load`. Any number of streams, on any threads, can share one."""

    def __init__(self, core: Core) -> None:
        self._core = core
        settings = core.bundle.front_end
        self.labels: tuple[str, ...] = core.bundle.labels
        self.gestures: tuple[str, ...] = core.bundle.gestures
        self.rate: float = settings.rate
        self.window: float = settings.window / settings.rate
        self.hop: float = settings.hop / settings.rate
        self.backend: str = core.backend
        self.precision: str = core.precision
        self.card: dict[str, Any] = core.bundle.card

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as a .ehar bundle."""
        write_bundle(self._core.bundle, Path(path))

    def new_stream(
        self,
        rate: float,
        *,
        smooth: bool = True,
        measure: str | Iterable[str] | None = None,
        fall_sensitivity: int = 3,
        on_event: EventHandler = warn,
    ) -> Stream:
        """A classifier for one sensor's samples, which you push at `rate` Hz.

        `measure` is `all`, or some of `steps`, `sleep`, `falls`, `repetitions` and `wear`.
        """
        return Stream(Classifier(self._core, rate, smooth, on_event, measures_from(measure, fall_sensitivity)))

    def classify(
        self,
        data: Any,
        rate: float | None = None,
        *,
        t: ArrayLike | None = None,
        smooth: bool = True,
        measure: str | Iterable[str] | None = None,
        fall_sensitivity: int = 3,
        on_event: EventHandler = warn,
    ) -> Decisions:
        """A whole recording at once: a file, a source opened on one, or (n, 3) samples in g at `rate` Hz."""
        from edgehar.runtime.whole import classify

        return classify(self._core, data, rate, t, smooth, measures_from(measure, fall_sensitivity), on_event)

    def stream(
        self,
        source: Source,
        *,
        smooth: bool = True,
        measure: str | Iterable[str] | None = None,
        fall_sensitivity: int = 3,
        on_event: EventHandler = warn,
    ) -> Iterator[Decision]:
        """Decisions for as long as `source` has samples."""
        classifier, measures = None, measures_from(measure, fall_sensitivity)
        for block in source.blocks() if isinstance(source, Feed) else source:
            if not classifier:
                classifier = Classifier(self._core, block.rate, smooth, on_event, measures)
                classifier.replaying = isinstance(source, Feed) and source.replays
            yield from _timed(classifier.push_block(block), source)
            if isinstance(source, Feed):
                source.slack = classifier.until_due()
        if classifier:
            yield from _timed(classifier.finish(), source)


def load(
    path: str | os.PathLike[str] | None = None,
    *,
    backend: str = "auto",
    precision: str = "auto",
    hop: float | None = None,
    threads: int = 1,
    provider: str | None = None,
    delegate: str | None = None,
    on_event: EventHandler = warn,
) -> Model:
    """Load `everyday`, `wharf` (which is what none gives) or a .ehar file. `hop` is seconds between decisions."""
    return Model(load_core(path, backend, precision, hop, EngineOptions(threads, provider, delegate), on_event))
