"""Edge Impulse's data acquisition JSON."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.layout import Dialect, Layout
from edgehar.inputs.files.table import Cells
from edgehar.inputs.files.text import TextFile
from edgehar.inputs.meaning import columns as naming
from edgehar.inputs.meaning.options import ReadOptions

MOST_CHARACTERS = 64 << 20
"""JSON is read whole. That is hours of signal, where such files hold seconds."""


class EdgeImpulseFile:
    unreadable = 0

    def __init__(self, file: TextFile, options: ReadOptions) -> None:
        text = ""
        for piece in file.pieces():
            text += piece
            if len(text) > MOST_CHARACTERS:
                raise EdgeharError(f"it is over the limit of {MOST_CHARACTERS >> 20} MB for JSON. Export it as CSV.")
        try:
            document = json.loads(text)
            payload = document.get("payload", document)
            names = [f"{sensor['name']} ({sensor.get('units') or ''})" for sensor in payload["sensors"]]
            self._table = np.array(payload["values"], np.float64).reshape(len(payload["values"]), len(names))
            rate = 1000 / float(payload["interval_ms"])
        except json.JSONDecodeError as error:
            cure = "Mend it, or export it again. JSON lines are read from a pipe: cat FILE | edgehar run -"
            raise EdgeharError(f"it is not valid JSON (line {error.lineno}: {error.msg}). {cure}") from error
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError, RecursionError) as error:
            raise EdgeharError(f"it is not Edge Impulse's kind of JSON ({error!r}). Export it as CSV.") from error
        plain = [name.rpartition(" (")[0] for name in names]
        columns = naming.from_flag(options.columns, plain) if options.columns else naming.from_names(names)
        if not columns or not 0 < rate < np.inf:
            raise EdgeharError(
                f"it has no accelerometer or no rate: {', '.join(names)[:200]}. Name one with --columns."
            )
        self.layout = Layout(Dialect(","), columns._replace(time=None), 0, len(names), rate=rate)

    def __iter__(self) -> Iterator[Cells]:
        columns = self.layout.columns
        yield Cells(self._table[:, [*columns.acceleration, *columns.rotation]])
