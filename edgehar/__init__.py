"""Live human activity recognition from a wrist accelerometer.

The names in `__all__` are the public library. The modules below this one are not, and may change.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgehar.errors import EdgeharError

if TYPE_CHECKING:
    from edgehar.days.reading import report
    from edgehar.days.report import Report
    from edgehar.days.study.results import Study
    from edgehar.days.study.running import study
    from edgehar.inputs.opening import open_source
    from edgehar.inputs.source import Source
    from edgehar.messages import Block, Decision, Event
    from edgehar.runtime.model import Model, load
    from edgehar.runtime.stream import Stream
    from edgehar.runtime.whole import Decisions
    from edgehar.teaching.lesson import teach
    from edgehar.training.api import evaluate, train
    from edgehar.training.import_api import import_model

__version__ = "0.1.0"
__all__ = [
    "Block",
    "Decision",
    "Decisions",
    "EdgeharError",
    "Event",
    "Model",
    "Report",
    "Source",
    "Stream",
    "Study",
    "evaluate",
    "import_model",
    "load",
    "open_source",
    "report",
    "study",
    "teach",
    "train",
]

# ONNX Runtime reports to Microsoft by default, and only this, set before its import, stops all of that.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# Imported on first use, so that `edgehar --help` does not wait for NumPy.
_HOMES = {
    "Block": "messages",
    "Decision": "messages",
    "Event": "messages",
    "Decisions": "runtime.whole",
    "Report": "days.report",
    "report": "days.reading",
    "Study": "days.study.results",
    "study": "days.study.running",
    "Model": "runtime.model",
    "load": "runtime.model",
    "teach": "teaching.lesson",
    "train": "training.api",
    "evaluate": "training.api",
    "import_model": "training.import_api",
    "Stream": "runtime.stream",
    "open_source": "inputs.opening",
    "Source": "inputs.source",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'edgehar' has no attribute {name!r}")
    return getattr(import_module(f"edgehar.{_HOMES[name]}"), name)
