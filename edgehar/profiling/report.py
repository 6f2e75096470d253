"""The latency tool's results as text, as a page, and as a Perfetto trace."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np

from edgehar.common.pages import html_page, html_table
from edgehar.profiling.bench import MODES
from edgehar.profiling.histogram import PERCENTILES
from edgehar.profiling.machine import describe
from edgehar.profiling.wait import PARTS
from edgehar.runtime.classifier import STAGES

Table = tuple[list[str], list[list[str]]]
TRACED_WINDOWS = 500
FEWEST_BEYOND = 5
"""Windows slower than a percentile, for it to be shown: p99 takes 500."""
ACCURACY_MARGIN = 0.01


def _name(result: dict[str, Any]) -> str:
    return result.get("name") or f"{result['backend']} {result['precision']}"


def _share(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.1%}"


def _overview(report: dict[str, Any]) -> Table:
    header = [
        "",
        "accuracy",
        "agreement",
        "p50 µs",
        "paced p50 µs",
        "paced CPU",
        "import ms",
        "load ms",
        "first ms",
        "peak MB",
    ]
    rows = []
    for result in report["results"]:
        medians = [f"{result[mode]['stages_us']['total']['p50']:.1f}" if result[mode] else "-" for mode in MODES]
        cpu = f"{result['paced']['cpu_share']:.2%}" if result["paced"] else "-"
        others = [f"{value:.1f}" for value in (*result["start_up_ms"].values(), result["peak_memory_mb"])]
        rows.append([_name(result), _share(result["accuracy"]), _share(result["agreement"]), *medians, cpu, *others])
    return header, rows


def shown_percentiles(timings: dict[str, Any]) -> list[str]:
    """Without the percentiles that too few windows lie beyond."""
    beyond = {name: round((1 - share) * timings["windows"], 6) for name, share in PERCENTILES.items() if name != "p50"}
    return [name for name in timings["stages_us"]["total"] if beyond.get(name, FEWEST_BEYOND) >= FEWEST_BEYOND]


def _stages(timings: dict[str, Any]) -> Table:
    stages = timings["stages_us"]
    shown = shown_percentiles(timings)
    return ["µs", *shown], [[name, *(f"{row[key]:.1f}" for key in shown)] for name, row in stages.items()]


def recommendation(report: dict[str, Any]) -> str:
    """The fastest of those that are about as accurate as the best, by the paced times if all have them."""
    results = report["results"]
    best = max(each["accuracy"] or 0 for each in results)
    mode = "paced" if all(each["paced"] for each in results) else MODES[0]
    good = (each for each in results if (each["accuracy"] or best) >= best - ACCURACY_MARGIN)
    chosen = min(good, key=lambda each: each[mode]["stages_us"]["total"]["p50"])
    return f"On this machine, use: --backend {chosen['backend']} --precision {chosen['precision']}"


def _title(result: dict[str, Any], mode: str) -> str:
    return f"{_name(result)}, {mode.replace('_', ' ')}: {result[mode]['windows']} windows ({result['engine']})"


def _lead(report: dict[str, Any]) -> str:
    on = report["results"][0]["accuracy_on"]
    return (
        f"{describe(report['machine'])}.\nFrom the bytes of a {report['sensor_rate']} Hz sensor to the decision. "
        "The paced figure is what a live sensor gets."
        + (f"\nAccuracy is on {on}; agreement is with the trained model." if on else "")
    )


def aligned(table: Table) -> str:
    rows = [table[0], *table[1]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            [
                row[0].ljust(widths[0]),
                *(cell.rjust(max(width, 7)) for cell, width in zip(row[1:], widths[1:], strict=True)),
            ]
        )
        for row in rows
    )


def _extras(report: dict[str, Any]) -> dict[str, Table]:
    """The whole wait and the energy, by title, where they were measured."""
    tables = {}
    if wait := report["wait"]:
        title = f"From a new movement to its label: the mean of {wait['shown']} of {wait['changes']} changes, "
        rows = [[PARTS.get(name, name), f"{1e3 * seconds:.1f}"] for name, seconds in wait["seconds"].items()]
        tables[f"{title}with {wait['link']}"] = (["", "ms"], rows)
    return tables | energy_tables(report)


def energy_tables(report: dict[str, Any]) -> dict[str, Table]:
    """One, by its title, if the board measures its power."""
    tables = {}
    if metered := [result for result in report["results"] if result.get("energy")]:
        rows = [
            [_name(each), *(f"{each['energy'][key]:g}" for key in ("microjoules", "idle_watts", "busy_watts"))]
            for each in metered
        ]
        tables[f"Energy above idle, by {metered[0]['energy']['sensor']}"] = (
            ["", "µJ a decision", "idle W", "busy W"],
            rows,
        )
    return tables


def as_text(report: dict[str, Any]) -> str:
    extras = [f"{title}\n{aligned(table)}" for title, table in _extras(report).items()]
    extras += (
        []
        if report["wait"]
        else ["For the whole wait from movement to label, give --data with two of the model's activities."]
    )
    details = [
        f"{_title(result, mode)}\n{aligned(_stages(result[mode]))}"
        for result in report["results"]
        for mode in MODES
        if result[mode]
    ]
    return "\n\n".join([*details, _lead(report), aligned(_overview(report)), *extras, recommendation(report)])


def histogram(seconds: list[float]) -> str:
    """Both axes are logarithmic, so that the tail shows."""
    logs = np.log10(np.array(seconds) * 1e6)
    counts, edges = np.histogram(logs, 50, (logs.min() - 0.02, logs.max() + 0.02))
    heights = 150 * np.log1p(counts) / np.log1p(counts.max())
    bars = (
        f'<rect x="{25 + 9 * n}" y="{170 - height:.0f}" width="8" height="{height:.0f}"><title>{count}</title></rect>'
        for n, (count, height) in enumerate(zip(counts, heights, strict=True))
    )
    ticks = (f'<text x="{25 + 9 * n}" y="188">{10 ** edges[n]:.0f}</text>' for n in range(0, 51, 10))
    return (
        f'<svg width="500" height="215" role="img" aria-label="histogram"><g fill="#3b78c3">{"".join(bars)}</g>'
        f'<path d="M25 170.5h450" stroke="#999"/><g font-size="12" text-anchor="middle">{"".join(ticks)}'
        f'<text x="250" y="208">total µs; the tallest bar is {counts.max()} windows; '
        "both scales logarithmic</text></g></svg>"
    )


def as_page(report: dict[str, Any], raw: list[dict[str, Any]]) -> str:
    sections = {"Overview": html_table(*_overview(report))}
    sections |= {title: html_table(*table) for title, table in _extras(report).items()}
    for result, timings in zip(report["results"], raw, strict=True):
        for mode in timings:
            pair = html_table(*_stages(result[mode])) + histogram(timings[mode]["totals"])
            sections[_title(result, mode)] = (
                f'<div style="display:flex;flex-wrap:wrap;gap:16px;align-items:center">{pair}</div>'
            )
    return html_page(f"Latency of {report['model']}", f"<p>{escape(_lead(report))}</p>", sections)


def as_trace(report: dict[str, Any], raw: list[dict[str, Any]]) -> dict[str, Any]:
    """A track for each run. A stage that ran in pieces, as parsing does, is one slice, and the waits are left out."""
    events: list[dict[str, Any]] = []
    runs = [
        (result, mode, timings[mode])
        for result, timings in zip(report["results"], raw, strict=True)
        for mode in timings
    ]
    for track, (result, mode, timings) in enumerate(runs, 1):
        place, at = {"pid": 1, "tid": track}, 0
        events.append({"ph": "M", "name": "thread_name", "args": {"name": _title(result, mode)}, **place})
        for window in timings["stages"][:TRACED_WINDOWS]:
            nanoseconds = [round(seconds * 1e9) for seconds in window]
            events.append(
                {"ph": "X", "name": "decision window", "ts": at / 1e3, "dur": (sum(nanoseconds) + 4) / 1e3, **place}
            )
            at += 2  # a margin, so that rounding cannot push a stage out of its window
            for name, duration in zip(STAGES, nanoseconds, strict=True):
                if duration:
                    events.append({"ph": "X", "name": name, "ts": at / 1e3, "dur": duration / 1e3, **place})
                at += duration
            at += 1000
    return {"traceEvents": events, "displayTimeUnit": "ns"}
