"""Scores wear and nights beside the van Hees rule's: python -m tools.studies.wear [develop | peer PYTHON]

`develop` leaves out `embrace_days`, which only scores. `peer` compares ENMO and the van Hees rule with
scikit-digital-health's, in an interpreter that has it.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator

import numpy as np

from edgehar.days import wear
from edgehar.days.report import Report
from edgehar.days.settings import Analysis
from edgehar.days.states import state_seconds
from edgehar.inputs.recordings.recording import Recording
from edgehar.measures.sleep import SLEEP_SECONDS
from edgehar.measures.wear import Wear
from tools.bench.week import RATE, a_day
from tools.manual import percent, publish, table
from tools.rigs import splicing
from tools.rigs.detecting import measured_events
from tools.rigs.minutes import minute_table
from tools.rigs.real_data import packed_path, packed_recordings

PAGE = "measures-results.md"
WITHOUT_WEAR = "falls,repetitions,sleep"
STAGE_SECONDS = 30
TABLE_MINUTES = 480
BUSY_MINUTES = 60
"""On a wrist, before and after the table. They are not scored."""
PEER = f"""
import sys, numpy as np, skdh
samples = np.load(sys.argv[1]).astype(float)
enmo = skdh.activity.metric_enmo(samples, wlen=60 * {RATE}, take_abs=False, trim_zero=True)
found = skdh.preprocessing.AccelThresholdWearDetection(0.013, 0.15, apply_setup_criteria=False)
worn = np.zeros(len(samples), bool)
for start, stop in found.predict(time=np.arange(len(samples)) / {RATE}, accel=samples, fs={RATE})["wear"]:
    worn[start:stop] = True
np.save(sys.argv[1], [1e3 * enmo, worn[30 * {RATE} :: 60 * {RATE}]])"""
PEER_OFF_THE_WRIST = ((200, 290), (600, 840))  # minutes
PEER_NOISE = 0.01  # g


def laboratory_nights() -> list[Recording]:
    """From the first scored epoch to the last."""
    file = np.load(packed_path("ichi14"))
    nights = []
    for each, stages in zip(
        packed_recordings("ichi14"), np.split(file["stage"], file["stage_start"][1:-1]), strict=True
    ):
        first, last = (np.flatnonzero(stages >= 0)[[0, -1]] * STAGE_SECONDS * each.rate).astype(int)
        nights.append(Recording(each.samples[first:last], each.rate, each.label, each.subject, ""))
    return nights


def van_hees_at_5_hz(each: Recording, minutes: int) -> np.ndarray:
    """Which minutes are worn, as GGIR samples it: at 5 Hz, and an hour from each quarter of an hour."""
    worn = np.ones(minutes, bool)
    for first in range(0, minutes, 15):
        hour = each.samples[round(first * 60 * each.rate) :][: round(3600 * each.rate) : int(np.ceil(each.rate / 5))]
        if len(hour) > 1:
            unmoved = (np.ptp(hour, axis=0) < wear.VAN_HEES_RANGE) & (hour.std(0) < wear.VAN_HEES_DEVIATION)
            worn[first : first + 60] &= unmoved.sum() < 2
    return worn


def counted(each: Recording, margin: int = 0) -> Counter[str]:
    """Seconds and numbers, but for `margin` minutes at each end."""
    minutes = minute_table(each.samples, each.rate)
    scored = slice(margin, len(minutes) - margin)
    seconds = minutes.seconds[scored]
    events = measured_events(each.samples, each.rate, f"{WITHOUT_WEAR},wear")
    unaware = measured_events(each.samples, each.rate, WITHOUT_WEAR)
    assert Wear.state_column
    worn_live = minutes.seconds - state_seconds(Wear.state_column, minutes, events)
    found: dict[str, float] = {
        "recorded": seconds.sum(),
        "live": worn_live[scored].sum(),
        "live asleep": np.minimum(state_seconds(SLEEP_SECONDS, minutes, events), worn_live)[scored].sum(),
        "columns": seconds @ wear.worn_minutes(minutes, wear.not_worn(minutes, []))[scored],
        "5 Hz": seconds @ van_hees_at_5_hz(each, len(minutes))[scored],
    }
    for rule, own, measures in (("edgehar", events, f"{WITHOUT_WEAR},wear"), ("van-hees", unaware, WITHOUT_WEAR)):
        report = Report(minutes, own, {"measures": measures.split(",")}, analysis=Analysis(wear_rule=rule))
        found[rule] = seconds @ np.array([row["worn"] for row in report.minutes])[scored]
        found[f"{rule} asleep"] = 60 * sum(day["sleep_minutes"] for day in report.days)
        found[f"{rule} nights"] = len(report.nights)
        inside = [event for event in report.events if event["event"] in ("fall", "set")]
        found[f"{rule} alarms"] = np.nan if margin else len(inside)
    return Counter(found)


def pooled_counts(recordings: list[Recording]) -> Counter[str]:
    total: Counter[str] = Counter()
    for each in recordings:
        total.update(counted(each))
    return total


def cases(scoring: bool) -> Iterator[tuple[str, Counter[str]]]:
    if scoring:
        for label, title in (("not_worn", "off"), ("worn", "on, by day"), ("night", "on, a night at home")):
            own = [each for each in packed_recordings("embrace_days") if each.label == label]
            yield f"{title}: `embrace_days`", pooled_counts(own)
    yield "on: `ichi14`'s 23 nights", pooled_counts(laboratory_nights())
    yield "on: `seated_interviews`", pooled_counts(packed_recordings("seated_interviews"))
    tables = {
        "a table": splicing.on_a_table(TABLE_MINUTES),
        "a table, for 50 minutes": splicing.on_a_table(50),
        "a table, with 10 mg of noise": splicing.on_a_table(TABLE_MINUTES, noise_mg=10),
        "a table, knocked every 40 minutes": splicing.knocked(splicing.on_a_table(TABLE_MINUTES), 40),
        "a table, moved every 40 minutes": splicing.moved_about(splicing.on_a_table(TABLE_MINUTES), 40),
    }
    for title, lying in tables.items():
        samples = np.vstack([splicing.busy(BUSY_MINUTES), lying, splicing.busy(BUSY_MINUTES)])
        yield f"off: {title}", counted(Recording(samples, splicing.RATE, "", "", ""), BUSY_MINUTES)


def score(scoring: bool) -> None:
    worn_rows = []
    night_rows = []
    for title, found in cases(scoring):
        rules = ("edgehar", "live", "columns", "van-hees", "5 Hz")
        worn = [percent(found[rule] / found["recorded"]) for rule in rules]
        worn_rows.append([title, f"{found['recorded'] / 3600:.1f}", f"**{worn[0]}**", *worn[1:]])
        cells = [
            [percent(found[f"{rule} asleep"] / found["recorded"]) for rule in wear.RULES],
            [f"{found[f'{rule} nights']:.0f}" for rule in wear.RULES],
            [f"{found[f'{rule} alarms']:.0f}" for rule in wear.RULES if not np.isnan(found[f"{rule} alarms"])],
        ]
        night_rows.append(
            [title, *(" / ".join(pair) for pair in cells), percent(found["live asleep"] / found["recorded"])]
        )
    worn_table = table(["% called worn", "hours", "report", "live", "old history", "van Hees", "at 5 Hz"], worn_rows)
    night_table = table(["edgehar / van Hees", "% asleep", "nights", "falls and sets", "% asleep, live"], night_rows)
    if scoring:
        publish(PAGE, "wear", worn_table)
        publish(PAGE, "wear-nights", night_table)
    else:
        print(worn_table, night_table, sep="\n\n")


def compare_with_peer(python: str) -> None:
    samples = a_day().astype(np.float32)
    for start, stop in np.array(PEER_OFF_THE_WRIST) * 60 * RATE:
        samples[start:stop] = np.random.default_rng(0).normal([0, 0, 1], PEER_NOISE, (stop - start, 3))
    minutes = minute_table(samples, RATE)
    ours = wear.worn_minutes(minutes, wear.not_worn(minutes, [], "van-hees"))
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, samples)
        subprocess.run([python, "-c", PEER, file.name], check=True)
        enmo, theirs = np.load(file.name)
    sentences = [
        f"No minute's ENMO differs by more than {np.ceil(1e3 * np.abs(minutes.enmo - enmo).max()) / 1e3:.3f} mg.",
        f"The sensor is off the wrist for {np.diff(PEER_OFF_THE_WRIST).sum()} minutes.",
        f"The van Hees rule finds {(~ours).sum()} in edgehar, and {(theirs == 0).sum()} in scikit-digital-health.",
    ]
    publish(PAGE, "wear-peer", " ".join(sentences))


if __name__ == "__main__":
    if sys.argv[1:2] == ["peer"]:
        compare_with_peer(sys.argv[2])
    else:
        score(scoring=sys.argv[1:] != ["develop"])
