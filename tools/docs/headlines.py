"""Writes the README's figures from the studies' tables: python -m tools.docs.headlines"""

from __future__ import annotations

import re

from tools.manual import ROOT, publish

MEASURES = "measures-results.md"


def _rows(page: str, name: str) -> list[list[str]]:
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    section = text.partition(f"<!-- {name} -->")[2].partition(f"<!-- /{name} -->")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line.startswith("|")]


def _values(page: str, name: str, row: str, column: int, place: int = 0) -> list[float]:
    """In each row whose first cell matches, the number at that place of that column."""
    cells = [cells[column] for cells in _rows(page, name) if re.search(row, cells[0])]
    numbers = [re.findall(r"\d+(?:\.\d+)?", cell) for cell in cells]
    values = [float(found[place]) for found in numbers if found]
    if not values:
        raise SystemExit(f"docs/{page} has no figure for {row!r} in its table {name}")
    return values


def _span(values: list[float], digits: int = 0) -> str:
    lowest, highest = (f"{value:.{digits}f}" for value in (min(values), max(values)))
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _activities() -> str:
    page = "model-results.md"
    found = [_span(_values(page, "by-set", "^`", column)) for column in (1, 2)]
    false = [
        _span([_values(page, "labels", label, column, 2)[0] for column in (1, 2)], 1) for label in ("^`walk", "^`run")
    ]
    return (
        f"**[Activities](docs/{page}):** `everyday` finds {found[0]}% of walking, with {false[0]} false minutes a day, "
        f"and {found[1]}% of running, with {false[1]}."
    )


def _steps() -> str:
    def span(row: str) -> str:
        return _span(_values(MEASURES, "steps", row, 1))

    return (
        f"**[Steps](docs/{MEASURES}#steps)** are off by {span('(held out|walks): error')}% on walks. "
        f"Taken a few at a time, {span('other files')}% are missed. "
        f"It adds {span('^(?!.*swimming).*false steps')} false steps an hour, and {span('swimming')} while swimming."
    )


def _sleep() -> str:
    minutes = _span(_values(MEASURES, "sleep", "^edgehar", 4))
    false = _span(_values(MEASURES, "sleep", "^edgehar", 3))
    return (
        f"**[Sleep](docs/{MEASURES}#sleep)** is off by {minutes} minutes a night, and {false}% of waking in bed "
        "is called sleep. That is on one laboratory's nights, on which the rule's form was also chosen."
    )


def _wear() -> str:
    kept = _span(_values(MEASURES, "wear", "^on", 2))
    live = _span(_values(MEASURES, "wear", "^on", 3))
    wrong = _span(_values(MEASURES, "wear", "^off: `embrace", 2))
    return (
        f"**[Wear](docs/{MEASURES}#wear):** a report keeps {kept}% of the time on a wrist, and a live run {live}%. "
        f"Of one real sensor's time off it, {wrong}% is called worn."
    )


def _falls() -> str:
    def span(column: int, digits: int) -> str:
        held_out = _values(MEASURES, "falls-held-out", "^`", column)
        return _span(held_out + _values(MEASURES, "falls", "^as recorded", column), digits)

    return (
        f"**[Falls](docs/{MEASURES}#falls):** amid other activity, it finds {span(2, 0)}% of staged falls, "
        f"with {span(4, 1)} false alarms a day."
    )


def _repetitions() -> str:
    counted = _span(_values(MEASURES, "repetitions", "other nine", 3))
    false = _span(_values(MEASURES, "repetitions", "^`(ha24_desk|affective_road|bangle_steps)", 3))
    eating = _span(_values(MEASURES, "repetitions", "eating", 2))
    hours = _span(_values(MEASURES, "repetitions", "eating", 1))
    return (
        f"**[Repetitions](docs/{MEASURES}#repetitions):** on one set, {counted}% of sets are counted to within one. "
        f"A day without exercise has {false} false sets, but {hours} hours of eating had {eating}."
    )


def _detector() -> str:
    page = "teaching-results.md"
    found = _span(_values(page, "washes", "sets", 1))
    washes = _span(_values(page, "washes", "sets", 1, 1))
    false = _span(_values(page, "washes", "sets", 4), 1)
    return (
        f"**[A taught detector](docs/{page}#detectors)** finds {found} of {washes} hand washes by strangers, "
        f"with {false} false alarms an hour."
    )


def _latency() -> str:
    median = _span(_values("latency.md", "peers", "^`everyday`, tflite$", 1))
    faster = _span(_values("latency.md", "runtime", "^speed of `wharf`", 1))
    return (
        f"**[Latency](docs/latency.md):** `everyday` takes {median} µs from the last byte to a decision, on an x86-64 "
        f"virtual machine. `wharf` is {faster} times as fast as NumPy and SciPy around the same network."
    )


def headlines() -> str:
    writers = (_activities, _steps, _sleep, _wear, _falls, _repetitions, _detector, _latency)
    return "\n".join(f"- {write()}" for write in writers)


if __name__ == "__main__":
    publish("../README.md", "figures", headlines())
