"""A report's main figures, in words."""

from __future__ import annotations

from typing import Any, NamedTuple

Row = dict[str, Any]
SPOILED = "unreliable: the sensor is out of calibration"


class Figure(NamedTuple):
    title: str
    value: str
    note: str = ""


def hours(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds / 60), 60))


def duration(minutes: float | None) -> str:
    if minutes is None:
        return ""
    whole_hours, rest = divmod(round(minutes), 60)
    return f"{whole_hours} h {rest:02} min" if whole_hours else f"{rest} min"


def time_of_day(text: str) -> str:
    """Of `MinuteTable.time_text`. Without a clock, it is the hours since the first sample."""
    day, comma, rest = text.partition(", ")
    if not comma:
        return text.partition("T")[2][:5]
    return f"+{24 * (int(day.removeprefix('day ')) - 1) + int(rest[:2])} h {rest[3:5]}"


def out_of_calibration(report: Row) -> bool:
    return any(warning["kind"] == "calibration" for warning in report["about"]["warnings"])


def _sleep(report: Row) -> Figure:
    mean = report["averages"]
    left_out = mean["nights"] - mean["valid_nights"]
    if mean["valid_nights"]:
        note = f"over the {mean['valid_nights']} of {mean['nights']} nights seen whole" if left_out else ""
        return Figure("sleep a night", duration(mean["sleep_minutes"]), note)
    slept = sum(day["sleep_minutes"] or 0 for day in report["days"])
    return Figure("sleep in all", duration(slept) if slept else "", "no night was seen whole")


def answers(report: Row) -> tuple[str, list[Figure]]:
    """What the figures are of, and the figures."""
    mean = report["averages"]
    needed = f"{report['about']['thresholds']['valid_day_hours']:g} hours"
    if mean["valid_days"]:
        basis = f"A day, on average over the {mean['valid_days']} of {mean['days']} days that were worn for {needed}."
        source = mean
    else:
        basis = f"In all. No day was worn for {needed}, so there is no daily average."
        source = {
            key: sum(day[key] or 0 for day in report["days"]) for key in ("steps", "mvpa_minutes", "wear_minutes")
        }
    counted_steps = "steps" in report["about"].get("measures", ())
    figures = [
        Figure("steps", f"{source['steps']:,.0f}" if counted_steps else ""),
        _sleep(report),
        Figure(
            "moderate or vigorous activity",
            duration(source["mvpa_minutes"]),
            SPOILED if out_of_calibration(report) else "",
        ),
        Figure("worn", duration(source["wear_minutes"])),
    ]
    return basis, [figure for figure in figures if figure.value]
