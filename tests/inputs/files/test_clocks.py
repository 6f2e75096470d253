"""Zones, summer time, wild stamps and restarts."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.files import text
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist

RATE = 25
SIGNAL = synthetic_wrist(16, RATE).astype(float).round(4)
TIMES = np.arange(len(SIGNAL)) / RATE
BERLIN = ZoneInfo("Europe/Berlin")
AUTUMN = datetime(2025, 10, 26, 0, 59, 52, tzinfo=timezone.utc)  # 8 s before the clocks go back
SPRING = datetime(2025, 3, 30, 0, 59, 52, tzinfo=timezone.utc)


def read(folder, stamps, header="time", **options):
    rows = [
        f"{stamp},{x},{y},{z}\n" for stamp, (x, y, z) in zip(stamps, np.resize(SIGNAL, (len(stamps), 3)), strict=True)
    ]
    path = folder / "a.csv"
    path.write_text(f"{header},ax,ay,az\n" + "".join(rows))
    reader = FileReader(path, ReadOptions(**options), lambda _: None)
    chunks = list(reader)
    return reader, np.concatenate([rows.t for rows in chunks]), np.concatenate([rows.samples for rows in chunks])


def moments(start, times=TIMES):
    return [start + timedelta(seconds=t) for t in times]


def naive(moment):
    return moment.replace(tzinfo=None).isoformat(timespec="milliseconds")


STYLES = {
    "wall clock": lambda moment, start: naive(moment.astimezone(BERLIN)),
    "a logger's clock, which runs on": lambda moment, start: naive(moment + start.astimezone(BERLIN).utcoffset()),
    "utc": lambda moment, start: naive(moment) + "Z",
    "unix": lambda moment, start: round(moment.timestamp() * 1000),
    "offsets": lambda moment, start: moment.astimezone(BERLIN).isoformat(timespec="milliseconds"),
    "spreadsheet days": lambda moment, start: (
        (moment.astimezone(BERLIN).replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)
    ),
}


@pytest.mark.parametrize("start", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("style", STYLES)
def test_summer_time_gives_unbroken_signal_and_local_times(tmp_path, style, start):
    reader, times, _ = read(tmp_path, [STYLES[style](each, start) for each in moments(start)], timezone="Europe/Berlin")
    np.testing.assert_allclose(times, TIMES, atol=1e-4)
    for t in (1.5, 14.5):
        right = (start + timedelta(seconds=t)).astimezone(BERLIN)
        assert reader.time_at(t).isoformat(timespec="seconds") == right.isoformat(timespec="seconds")
    assert reader.zone_assumed is None and reader.clock_warning is None


@pytest.mark.parametrize("start", [AUTUMN, SPRING], ids=["autumn", "spring"])
def test_a_gap_across_the_change_keeps_its_true_length(tmp_path, start):
    true = TIMES + np.where(TIMES >= 4, 7200, 0)
    stamps = [naive(each.astimezone(BERLIN)) for each in moments(start, true)]
    np.testing.assert_allclose(read(tmp_path, stamps, timezone="Europe/Berlin")[1], true, atol=1e-4)


@pytest.mark.parametrize(("start", "words"), [(AUTUMN, "ran back by 3,600 s"), (SPRING, "jumped ahead by 3,600 s")])
def test_summer_time_with_no_zone_is_said(tmp_path, start, words):
    reader, _, _ = read(tmp_path, [naive(each.astimezone(BERLIN)) for each in moments(start)])
    assert words in reader.clock_warning and "--timezone" in reader.clock_warning and len(reader.clock_changes) == 1


@pytest.mark.parametrize(("style", "said"), [("wall clock", "no zone"), ("utc", "UTC"), ("unix", "this computer")])
def test_an_assumed_zone_is_said(tmp_path, style, said):
    assert said in read(tmp_path, [STYLES[style](each, SPRING) for each in moments(SPRING)])[0].zone_assumed


def test_offsets_in_the_stamps_are_followed(tmp_path):
    reader, _, _ = read(tmp_path, [STYLES["offsets"](each, AUTUMN) for each in moments(AUTUMN)])
    assert [reader.time_at(t).isoformat()[11:] for t in (0, 10)] == ["02:59:52+02:00", "02:00:02+01:00"]
    assert reader.zone_assumed is None


@pytest.mark.parametrize("name", ["timestamp (-0700)", "time (-07:00)", "timestamp (GMT-07:00)"])
def test_metawears_offset_is_used(tmp_path, name):
    local = timezone(timedelta(hours=-7))
    stamps = [
        f"{each.timestamp() * 1000:.0f},{naive(each.astimezone(local)).replace(':', '.')},{t}"
        for each, t in zip(moments(SPRING), TIMES, strict=True)
    ]
    reader, _, _ = read(tmp_path, stamps, header=f"epoc (ms),{name},elapsed (s)")
    assert reader.time_at(0).isoformat() == "2025-03-29T17:59:52-07:00" and reader.zone_assumed is None


@pytest.mark.parametrize(
    ("zone", "advice"), [("berlin", "Europe/Berlin\\?"), ("../x", "such as"), ("+25:00", "such as")]
)
def test_an_unknown_zone_is_refused(zone, advice):
    with pytest.raises(EdgeharError, match=advice):
        ReadOptions(timezone=zone)


WILD = {
    "seconds, far ahead": (lambda t: f"{t + 1000:.2f}", "1000000"),
    "seconds, at zero": (lambda t: f"{t + 1000:.2f}", "0"),
    "unix, in milliseconds": (lambda t: f"{SPRING.timestamp() + t:.2f}", f"{SPRING.timestamp() * 1000:.0f}"),
    "unix, at zero": (lambda t: f"{(SPRING.timestamp() + t) * 1000:.0f}", "0"),
    "a date in 1970": (lambda t: naive(SPRING + timedelta(seconds=t)), "1970-01-01T00:00:00.000"),
    "a zero among dates": (lambda t: naive(SPRING + timedelta(seconds=t)), "0"),
    "among dates that may be day first": (lambda t: f"03/04/2025 12:00:{t:05.2f}", "01/19/2038 03:14:07.00"),
    "a date in 2036": (lambda t: naive(SPRING + timedelta(seconds=t)), "2036-02-07T06:28:16.000"),
}


@pytest.mark.parametrize("kind", WILD)
def test_a_lone_wild_stamp_costs_only_its_row_wherever_it_is(tmp_path, monkeypatch, kind):
    stamp, wild = WILD[kind]
    monkeypatch.setattr(text, "CHUNK_BYTES", 4200)
    whole, _, _ = read(tmp_path, [stamp(t) for t in TIMES], timezone="UTC")
    last_of_chunk = (tmp_path / "a.csv").read_text()[:4200].count("\n") - 2
    for row in (0, 1, *range(last_of_chunk - 1, last_of_chunk + 3), len(TIMES) - 2, len(TIMES) - 1):
        stamps = [wild if number == row else stamp(t) for number, t in enumerate(TIMES)]
        reader, times, samples = read(tmp_path, stamps, timezone="UTC")
        right = np.delete(TIMES, row)
        np.testing.assert_allclose(times, right - right[0], atol=1e-4)
        np.testing.assert_allclose(samples, np.delete(SIGNAL, row, 0), atol=1e-6)
        assert not reader.clock_changes and bool(reader.time_at(0)) == bool(whole.time_at(0))
        assert not whole.time_at(0) or abs(reader.time_at(0) - whole.time_at(right[0])) < timedelta(milliseconds=1)


def test_a_packet_with_a_wild_stamp_is_dropped(tmp_path):
    stamps = np.repeat(TIMES[::10], 10)
    stamps[200:210] = 1e6
    _, times, samples = read(tmp_path, stamps)
    np.testing.assert_allclose(samples, np.delete(SIGNAL, range(200, 210), 0), atol=1e-6)
    assert times[-1] == pytest.approx(TIMES[-1], abs=0.1)


@pytest.mark.parametrize("burst", [[1e6, 1e6 + 0.04], [-1e5 + n / RATE for n in range(10)], [9e6, -3e5, 4e4]])
def test_a_burst_of_wild_stamps_is_dropped_wherever_the_chunks_end(tmp_path, monkeypatch, burst):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4200)
    times = np.arange(900) / RATE
    read(tmp_path, [f"{t:.2f}" for t in times])
    last_of_chunk = (tmp_path / "a.csv").read_text()[: 3 * 4200].count("\n") - 2
    for first in range(last_of_chunk - len(burst) - 2, last_of_chunk + 3):
        rows = range(first, first + len(burst))
        stamps = times.copy()
        stamps[rows] = burst
        reader, found, _ = read(tmp_path, [f"{t:.2f}" for t in stamps])
        np.testing.assert_allclose(found, np.delete(times, rows), atol=1e-4)
        assert not reader.clock_changes


@pytest.mark.parametrize("rows", [40, 125])
def test_short_captures_that_each_begin_at_zero_are_all_kept(tmp_path, rows):
    reader, times, _ = read(tmp_path, np.tile(TIMES[:rows], 4))
    assert len(times) == 4 * rows and len(reader.clock_changes) == 3


def test_a_restart_is_followed_wherever_the_chunks_end(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4200)
    read(tmp_path, [f"{t + 50:.2f}" for t in TIMES])
    last_of_chunk = (tmp_path / "a.csv").read_text()[:4200].count("\n") - 2
    for row in (2, *range(last_of_chunk - 1, last_of_chunk + 3), len(TIMES) - 2):
        stamps = np.r_[TIMES[:row] + 50, TIMES[: len(TIMES) - row]]
        reader, times, _ = read(tmp_path, [f"{t:.2f}" for t in stamps])
        np.testing.assert_allclose(times, np.r_[TIMES[:row], TIMES[row:] + 1 - 1 / RATE], atol=1e-4)
        assert [change.t for change in reader.clock_changes] == [pytest.approx(times[row])]


def test_more_restarts_than_the_limit_are_refused(tmp_path):
    with pytest.raises(EdgeharError, match="over 10,000 times"):
        read(tmp_path, np.tile(np.arange(8) / 5, 10_002))


def test_a_stamp_of_the_file_is_placed_and_other_signals_are_named(tmp_path):
    stamps = [f"{5000 + 40 * n},{n},1013.{n % 7},72" for n in range(len(TIMES))]
    reader, _, _ = read(tmp_path, stamps, header="time (ms),packet,Pressure (hPa),HR")
    assert reader.seconds_at(7500) == pytest.approx(2.5) and reader.unused_channels == ("Pressure (hPa)", "HR")
