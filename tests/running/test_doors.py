"""Any cut into blocks, and any door, gives the same decisions, events and minutes."""

import io
import itertools
import json
from contextlib import redirect_stderr
from datetime import datetime, timezone
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import edgehar as library
from edgehar.days.minutes import Minutes
from edgehar.inputs.files import source as file_source
from edgehar.measures import dated_kinds
from edgehar.runtime import batch
from edgehar.runtime.classifier import Classifier, measures_from
from edgehar.runtime.engines.lanes import Lanes
from tests.days.test_report import write_dated
from tests.inputs.live.playing import play
from tests.runtime.wearers import curls, doing, falling
from tests.support import in_process

RATE = 50
START = datetime(2026, 3, 2, 9, 0, 20, tzinfo=timezone.utc).timestamp()
SIGNAL = np.vstack([doing(("rest", 8), ("walk", 50)), curls(8), falling()[0], doing(("run", 20))]).round(3)
ROWS = len(SIGNAL)
OF_THE_SIGNAL = ("bout", "gap", "holes", *dated_kinds())
holes = st.lists(st.tuples(st.integers(500, ROWS - 600), st.sampled_from([3, 20, 45, 80, 300])), max_size=8)


@cache
def model(name="everyday"):
    return library.load(name, backend="tflite")


def untidy(lost):
    keep = np.ones(ROWS, bool)
    for first, count in lost:
        keep[first : first + count] = False
    return np.arange(ROWS)[keep] / RATE, SIGNAL[keep].astype(np.float32)


def through(kind, name, t, samples, cuts):
    events, decisions, minutes = [], [], Minutes(lambda _: None)

    def hear(event):
        events.append((event.kind, event.details))
        minutes.add_event(event)

    def gather(decided):
        decisions.extend(zip(*(column.tolist() for column in decided), strict=True))

    more = [gather] if kind is batch.BatchClassifier else []
    classifier = kind(model(name)._core, RATE, True, hear, measures_from("all", 3), *more)
    classifier.keep_epochs(0, minutes.add_epochs)
    pieces = np.split(np.arange(len(t)), sorted(cuts))
    live = [each for rows in pieces for each in classifier.push_rows(samples[rows], t[rows], 0)] + classifier.finish()
    decisions += [(each.t, classifier.labels.index(each.label), each.confidence, each.steps) for each in live]
    return decisions, events, minutes.table()


@settings(max_examples=15, phases=[Phase.generate])
@given(
    holes,
    st.lists(st.tuples(st.integers(0, 3000), st.sampled_from([1e7, -50, 1.5, np.nan])), max_size=3),
    st.lists(st.integers(0, ROWS), max_size=30),
    st.sampled_from([7, 4096]),
    st.sampled_from(["everyday", "wharf"]),
)
def test_any_cut_in_short_or_long_blocks(lost, wild, cuts, hops_at_once, name):
    t, samples = untidy(lost)
    for row, error in wild:
        t[row] += error
    decisions, events, table = through(Classifier, name, t, samples, [])
    assert len(decisions) > 20 and table.steps.sum() > 20
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "HOPS_AT_ONCE", hops_at_once)
        others = [through(kind, name, t, samples, cuts) for kind in (Classifier, batch.BatchClassifier)]
    for other_decisions, other_events, other in others:
        assert other_decisions == decisions and other_events == events
        assert other.labels == table.labels and other.minute.tolist() == table.minute.tolist()
        np.testing.assert_allclose(other.label_seconds, table.label_seconds, atol=1e-4)
        for column in table.columns:
            np.testing.assert_allclose(other[column], table[column], rtol=1e-5)


def essence(kind, details):
    """Times that went through text agree to a millisecond or so."""
    kept = {
        name: value for name, value in details.items() if name not in ("time", "event", "message", "source", "model")
    }
    return kind, pytest.approx(kept, abs=0.011)


@settings(max_examples=5, phases=[Phase.generate])
@given(holes)
def test_any_door(tmp_path_factory, lost):
    folder = tmp_path_factory.mktemp("doors")
    t, samples = untidy(lost)
    rows = [f"{START + when:.2f},{x:.3f},{y:.3f},{z:.3f}\n" for when, (x, y, z) in zip(t, samples, strict=True)]
    (path := folder / "a.csv").write_text("timestamp,ax,ay,az\n" + "".join(rows))

    heard = []
    stream = model().new_stream(RATE, measure="all", on_event=heard.append)
    pushed = stream.push(samples, t) + stream.finish()
    decisions = [(each.label, each.steps) for each in pushed]
    events = [(each.kind, each.details) for each in heard if each.kind in OF_THE_SIGNAL]

    for data, options in ((path, {}), (samples, {"rate": RATE, "t": t})):
        found = model().classify(data, measure="all", on_event=lambda _: None, **options)
        assert list(zip(found.label, found.steps, strict=True)) == decisions

    heard.clear()
    on_the_wire = [f"{1000 * when:.0f},{row.partition(',')[2]}".encode() for when, row in zip(t, rows, strict=True)]
    stream = model().new_stream(RATE, measure="all", on_event=heard.append)
    end_of_a_line = (0.28, b"0\n")  # a port's first line may be cut, so it is never used
    blocks = play([end_of_a_line, *zip((t + 0.3).tolist(), on_the_wire, strict=True)]).blocks
    from_port = [each for block in blocks for each in stream.push_block(block)] + stream.finish()
    assert [(each.label, each.steps) for each in from_port] == decisions
    assert [essence(each.kind, each.details) for each in heard if each.kind in OF_THE_SIGNAL] == events

    with redirect_stderr(io.StringIO()):
        in_process("watch", path, "--format", "none", "--out", folder / "a.jsonl", "--history", folder / "short.db")
        in_process("watch", path, "--format", "none", "--history", folder / "long.db")
    lines = [json.loads(line) for line in (folder / "a.jsonl").read_text().splitlines()]
    assert [(line["label"], line["steps"]) for line in lines if "label" in line] == decisions
    assert [essence(line["event"], line) for line in lines if line.get("event") in OF_THE_SIGNAL] == events

    with redirect_stderr(io.StringIO()), pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_source, "LONG_BYTES", 0)
        patch.setattr(batch, "HOPS_AT_ONCE", 50)
        in_process("watch", path, "--format", "none", "--out", folder / "b.jsonl")
    in_batches = [json.loads(line) for line in (folder / "b.jsonl").read_text().splitlines()]
    for field in ("label", "event"):
        one, other = ([line | {"latency_ms": 0} for line in each if field in line] for each in (lines, in_batches))
        assert one == other and [list(line) for line in one] == [list(line) for line in other]
    for before, line in itertools.pairwise(in_batches):
        assert line.get("event") != "bout" or "label" not in before or 0 <= before["t"] - line["end"] < 4

    report = library.report(path, on_event=lambda _: None)
    assert report.days[0]["steps"] == stream.steps
    for name in ("short.db", "long.db"):
        stored = library.report(folder / name)
        assert stored.minutes == report.minutes and stored.events == report.events


def test_a_fall_is_doubtful_in_long_blocks_only_if_it_is_so_live():
    table = np.random.default_rng(0).normal([0, 0, 1], 0.002, (50 * 60 * RATE, 3))
    samples = np.vstack([doing(("walk", 60)), falling()[0], doing(("walk", 120)), table, falling()[0]])
    live, long = [], []
    model().new_stream(RATE, measure="all", on_event=live.append).push(samples)
    model().classify(samples, RATE, measure="all", on_event=long.append)
    for events in (live, long):
        assert [event.details.get("doubtful") for event in events if event.kind == "fall"] == [None, True]


def test_a_report_spares_the_network_while_the_sensor_lies_about(tmp_path, monkeypatch):
    table = np.random.default_rng(0).normal([0, 0, 1], 0.001, (120 * 750, 3))
    path = write_dated(
        tmp_path / "a.csv", np.vstack([doing(("walk", 600), rate=12.5), table, doing(("walk", 600), rate=12.5)])
    )
    windows, run_lanes = [], Lanes.run

    def counting(lanes, inputs, firsts, needed):
        windows.append(needed.sum())
        return run_lanes(lanes, inputs, firsts, needed)

    monkeypatch.setattr(Lanes, "run", counting)
    days = library.report(path, on_event=lambda _: None).days
    assert 20 * 60 < sum(windows) < 50 * 60
    assert sum(day["minutes_walk"] for day in days) == pytest.approx(20, abs=1.1)
