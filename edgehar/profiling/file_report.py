"""The timings of plain model files as text, as a page, and as a Perfetto trace."""

from __future__ import annotations

from html import escape
from typing import Any

from edgehar.common.pages import html_page, html_table
from edgehar.profiling.bench import MODES
from edgehar.profiling.machine import describe
from edgehar.profiling.report import TRACED_WINDOWS, Table, aligned, energy_tables, histogram, shown_percentiles
from edgehar.runtime.engines.plain import shape_text

OPERATORS_SHOWN = 5


def _lead(report: dict[str, Any]) -> str:
    return (
        f"{describe(report['machine'])}.\nThe network alone, on random inputs. Paced is one run every "
        f"{report['hop']:g} s, as a live sensor asks.\nFor the whole path from a sensor, import it first."
    )


def _overview(report: dict[str, Any]) -> Table:
    header = ["", "KB", "p50 µs", "paced p50 µs", "import ms", "load ms", "first ms", "peak MB"]
    rows = []
    for result in report["results"]:
        medians = [f"{result[mode]['stages_us']['total']['p50']:.1f}" if result[mode] else "-" for mode in MODES]
        others = [f"{value:.2f}" for value in result["start_up_ms"].values()] + [f"{result['peak_memory_mb']:.1f}"]
        rows.append([result["name"], f"{result['model_bytes'] / 1000:.0f}", *medians, *others])
    return header, rows


def _title(result: dict[str, Any]) -> str:
    inputs = ", ".join(f"{each['type']} {shape_text(each['shape'])}" for each in result["inputs"])
    return f"{result['name']}: {inputs} ({result['engine']})"


def _percentiles(result: dict[str, Any]) -> Table:
    columns = shown_percentiles(result["back_to_back"])
    rows = []
    for mode in (mode for mode in MODES if result[mode]):
        timings = result[mode]
        shown = shown_percentiles(timings)
        cells = [f"{timings['stages_us']['total'][name]:.1f}" if name in shown else "-" for name in columns]
        rows.append([mode.replace("_", " "), *cells, str(timings["windows"]), f"{timings['cpu_share']:.1%}"])
    return ["µs", *columns, "runs", "CPU"], rows


def _operators(result: dict[str, Any]) -> Table:
    rows = [[each["operator"], str(each["count"]), f"{each['share']:.0%}"] for each in result["operators"]]
    if "operators_error" in result:
        rows = [[f"not timed: {result['operators_error']}", "-", "-"]]
    return ["costliest operators", "count", "share"], rows[:OPERATORS_SHOWN]


def as_text(report: dict[str, Any]) -> str:
    parts = [
        f"{_title(each)}\n{aligned(_percentiles(each))}\n{aligned(_operators(each))}" for each in report["results"]
    ]
    parts += [_lead(report), aligned(_overview(report))]
    parts += [f"{title}\n{aligned(table)}" for title, table in energy_tables(report).items()]
    return "\n\n".join(parts)


def as_page(report: dict[str, Any], raw: list[dict[str, Any]]) -> str:
    sections = {"Overview": html_table(*_overview(report))}
    sections |= {title: html_table(*table) for title, table in energy_tables(report).items()}
    for result, timings in zip(report["results"], raw, strict=True):
        parts = html_table(*_operators(result)) + histogram(timings["back_to_back"]["totals"])
        side_by_side = f'<div style="display:flex;flex-wrap:wrap;gap:16px;align-items:center">{parts}</div>'
        sections[_title(result)] = html_table(*_percentiles(result)) + side_by_side
    return html_page(f"Latency of {report['model']}", f"<p>{escape(_lead(report))}</p>", sections)


def as_trace(report: dict[str, Any], raw: list[dict[str, Any]]) -> dict[str, Any]:
    """A track for each run, with the waits left out."""
    events: list[dict[str, Any]] = []
    track = 0
    for result, timings in zip(report["results"], raw, strict=True):
        for mode, each in timings.items():
            track += 1
            place = {"pid": 1, "tid": track}
            events.append({"ph": "M", "name": "thread_name", "args": {"name": f"{result['name']}, {mode}"}, **place})
            at = 0.0
            for seconds in each["totals"][:TRACED_WINDOWS]:
                events.append({"ph": "X", "name": "inference", "ts": at, "dur": seconds * 1e6, **place})
                at += seconds * 1e6 + 1
    return {"traceEvents": events, "displayTimeUnit": "ns"}
