import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, suppress
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import numpy as np
import pytest

import edgehar as library
from edgehar.days.history import clock, file, writer
from edgehar.inputs.source import Feed
from edgehar.measures import measure_names
from edgehar.messages import Block
from edgehar.running.pipeline import Pipeline
from edgehar.running.run import Run, RunSettings
from edgehar.runtime.classifier import measures_from
from edgehar.sinks.base import Channel
from tests.days.test_report import RATE, START, write_dated
from tests.runtime.wearers import curls, doing, sleeping
from tests.support import (
    EDGEHAR,
    ROOT,
    edgehar,
    in_process,
    labels_of,
    need_program,
    refusal,
    run,
    start,
    wait_until,
    wrist_set,
    write_csv,
)

EVERYDAY = library.load("everyday")
NOON = datetime(2026, 5, 1, 12, tzinfo=timezone.utc)


def query(path, sql):
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute(sql).fetchone()[0] or 0
    return 0


@pytest.fixture
def walk(tmp_path):
    return write_dated(tmp_path / "walk.csv", doing(("walk", 600), rate=RATE))


def test_each_kill_loses_at_most_a_minute_and_the_day_carries_on(tmp_path):
    lines = write_dated(tmp_path / "day.csv", doing(("walk", 3600), rate=RATE)).read_text().splitlines(keepends=True)
    edgehar("watch", tmp_path / "day.csv", "--history", tmp_path / "whole.db", "--format", "none")
    cuts, path = (
        [1, *np.sort(np.random.default_rng(0).integers(2000, len(lines) - 2000, 4)), len(lines)],
        tmp_path / "a.db",
    )
    for first, last in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        stored = query(path, "SELECT sum(steps) FROM minutes")
        with start("watch", "-", "--history", path, "--format", "none", stdin=subprocess.PIPE) as process:
            process.stdin.write("".join([lines[0], *lines[first:last]]))
            process.stdin.flush()
            due = stored + 1.85 * ((last - first) / RATE - 60)
            wait_until(lambda: query(path, "SELECT sum(steps) FROM minutes") >= due)  # noqa: B023
            process.send_signal(signal.SIGKILL)
    for column, a_minute in (("seconds", 60), ("steps", 111)):
        whole, killed = (query(tmp_path / name, f"SELECT sum({column}) FROM minutes") for name in ("whole.db", "a.db"))
        assert whole - 5 * a_minute <= killed <= whole and killed > 50 * a_minute
    assert query(path, "PRAGMA integrity_check") == "ok" and library.report(path).about["runs"] == 5


@pytest.mark.parametrize("kind", ["text", "database", "newer"])
def test_a_foreign_file_is_left_alone_and_the_labels_go_on(walk, tmp_path, kind):
    path = tmp_path / "other.db"
    if kind == "text":
        path.write_text("a shopping list\n" * 100)
    else:
        if kind == "newer":
            shutil.copy(ROOT / "tests/formats/history-v1.db", path)
        with closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA user_version = 99" if kind == "newer" else "CREATE TABLE theirs (a)")
    before = path.read_bytes()
    result = subprocess.run([*EDGEHAR, "run", walk, "--history", path], capture_output=True, text=True)
    assert result.returncode == 1 and "The labels go on" in result.stderr and "Traceback" not in result.stderr
    assert len(labels_of(result.stdout)) > 590 and path.read_bytes() == before


def test_a_full_disk_loses_nothing_that_was_stored(walk, tmp_path):
    edgehar("watch", walk, "--history", path := tmp_path / "a.db")
    steps = query(path, "SELECT sum(steps) FROM minutes")
    later = write_dated(tmp_path / "later.csv", doing(("walk", 3600), rate=RATE), START + timedelta(days=1))

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert "free space" in refusal("watch", later, "--history", path, "--format", "none", preexec_fn=small_disk)
    assert query(path, "SELECT sum(steps) FROM minutes") == steps > 1000


def laboratory_night():
    return wrist_set("ichi14")[3].samples


class HostClock:
    """A computer's clock that can be set, and its uptime, which only a suspension moves against the signal."""

    def __init__(self, monkeypatch, now):
        self.now, self.uptime = now, 100.0
        self.synchronised = False
        monkeypatch.setattr(clock, "uptime", lambda: self.uptime)
        monkeypatch.setattr(clock, "is_synchronised", lambda: self.synchronised)


class Live(Feed):
    """A sensor that is pushed a second at a time through a run with a history."""

    def __init__(self, path, host, name="port"):
        super().__init__(name)
        self.host, self.t, self.events = host, 0, []
        self.run = Run(EVERYDAY._core, RunSettings(measures=measures_from("all", 3)))
        self.run.history = writer.HistoryWriter(path, {"measures": measure_names()}, self.events.append)
        self.run.add(
            SimpleNamespace(wants_samples=False, wants_decisions=True, decision=lambda *_: None, event=self.hear)
        )
        self.channel = Channel(name)
        self.channel.source = self
        self.pipeline = Pipeline(self.run, self.channel)

    counts = property(lambda _: {})

    def hear(self, _channel, event):
        self.events.append(event)

    def time_at(self, t):
        return self.host.now + timedelta(seconds=t - self.t)

    def time_now(self, _t):
        return self.host.now

    def play(self, samples):
        for rows in np.split(samples.astype(np.float32), range(25, len(samples), 25)):
            self.pipeline.push(Block(self.t + np.arange(len(rows)) / RATE, rows, RATE))
            self.t += len(rows) / RATE
            self.host.now += timedelta(seconds=len(rows) / RATE)
            self.host.uptime += len(rows) / RATE
        return self

    def walk(self, seconds):
        return self.play(doing(("walk", seconds), rate=RATE))

    def stop(self):
        self.pipeline.finish()
        self.run.history.close()
        return self

    def kill(self):
        """What has not been handed to the writer is lost."""
        self.pipeline._recorder._claim.release()
        self.run.history.close()

    def said(self, words):
        return any(words in event.message for event in self.events)


@pytest.fixture
def host(monkeypatch):
    return HostClock(monkeypatch, NOON)


def rows_of(path, table):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(f"SELECT * FROM {table} ORDER BY 1, 2, 3").fetchall()


def watch(path, *files):
    for name in files:
        in_process("watch", name, "--history", path, "--format", "none")
    return library.report(path)


def total(report, key):
    return sum(day[key] for day in report.days)


def test_minutes_wait_out_a_lock(tmp_path, monkeypatch, host):
    monkeypatch.setattr(writer, "RETRY_SECONDS", 0.1)
    monkeypatch.setattr(file, "PATIENCE", 0.1)
    live = Live(path := tmp_path / "a.db", host).walk(90)
    wait_until(lambda: query(path, "SELECT sum(seconds) FROM minutes") >= 60)
    with closing(sqlite3.connect(path, isolation_level=None, timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        live.walk(210)
        wait_until(lambda: live.said("locked"))
    wait_until(lambda: live.said("written again"))
    live.stop()
    assert query(path, "SELECT sum(seconds) FROM minutes") == pytest.approx(300)


def test_a_restart_keeps_todays_steps_and_sets(tmp_path, host):
    first = Live(path := tmp_path / "a.db", host).walk(120).play(curls(10, rate=RATE)).stop()
    host.now += timedelta(hours=1)
    second = Live(path, host).walk(70).stop()
    assert second.channel.today.other_steps == first.channel.readings()["steps"] > 200
    assert ("Sets", "1") in second.channel.figures()


@pytest.mark.parametrize("boot_time", [NOON - timedelta(hours=3), datetime(1970, 1, 1, tzinfo=timezone.utc)])
def test_minutes_from_before_the_clock_was_set_move_to_their_right_time(tmp_path, host, boot_time):
    host.now = NOON - timedelta(hours=4)
    night = np.vstack([doing(("brush_teeth", 600), rate=RATE), sleeping(170, RATE)])
    Live(path := tmp_path / "a.db", host).play(night).stop()
    before = library.report(path)
    host.now = boot_time
    booted = Live(path, host).walk(180).play(curls(10, rate=RATE)).walk(30)
    assert booted.said("behind")
    host.now = NOON + timedelta(days=1, seconds=booted.t)
    booted.walk(120).stop()
    first, second = library.report(path).days
    assert booted.said("have moved") and first["steps"] == before.days[0]["steps"]
    assert first["recorded_minutes"] == 180 and first["sleep_minutes"] == pytest.approx(
        before.days[0]["sleep_minutes"], abs=3
    )
    assert (second["day"], second["sets"]) == ("2026-05-02", 1) and second["sleep_minutes"] < 2
    assert second["steps"] == booted.channel.readings()["steps"]
    assert query(path, f"SELECT min(time) FROM minutes WHERE time > {NOON.timestamp()}") == pytest.approx(
        NOON.timestamp() + 86400, abs=60
    )
    assert query(path, "SELECT max(seconds) FROM minutes") < 60.1


def test_minutes_from_before_a_suspension_stay_where_they_are(tmp_path, host):
    live = Live(path := tmp_path / "a.db", host).walk(120)
    host.now += timedelta(hours=3)
    host.uptime += 3 * 3600
    live.walk(120).stop()
    assert live.said("jumped by +10800 s") and query(path, "SELECT min(time) FROM minutes") == NOON.timestamp()
    assert query(path, "SELECT sum(seconds) FROM minutes") == pytest.approx(240)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_sleep_carries_on_through_restarts_in_a_real_night(tmp_path, host, ending):
    night = laboratory_night()[: round(4 * 3600 * RATE)]
    whole = library.report(write_dated(tmp_path / "night.csv", night, NOON))
    runs = []
    for part in np.array_split(night, 5):
        runs.append(Live(tmp_path / "a.db", host).play(part))
        getattr(runs[-1], ending)()
    restarted = library.report(tmp_path / "a.db")
    assert total(whole, "sleep_minutes") > 120 and runs[3].said("carrying on")
    assert total(restarted, "sleep_minutes") == pytest.approx(total(whole, "sleep_minutes"), abs=5)


def test_a_synchronised_clock_is_believed_though_an_undated_file_ends_in_the_future(tmp_path, host):
    watch(path := tmp_path / "a.db", write_csv(tmp_path / "a.csv", doing(("rest", 600), rate=RATE), RATE))
    end = query(path, "SELECT max(time) FROM minutes")
    host.now, host.synchronised = datetime.now(timezone.utc), True
    assert not Live(path, host).walk(60).stop().said("behind")
    assert query(path, "SELECT max(time) FROM minutes") == end


@pytest.mark.parametrize("first_row", [2100, 0])
def test_a_file_carries_on_or_replaces_a_minute_that_format_1_left_unfinished(tmp_path, first_row):
    shutil.copy(ROOT / "tests/formats/history-v1.db", path := tmp_path / "a.db")
    start = datetime.fromtimestamp(query(path, "SELECT min(time) FROM minutes") + first_row / RATE, timezone.utc)
    later = write_dated(tmp_path / "a.csv", doing(("walk", 300), rate=RATE)[first_row:], start)
    assert total(watch(path, later), "recorded_minutes") == pytest.approx(5, abs=0.11)


def test_two_runs_at_once_are_two_wearers(tmp_path, host):
    first = Live(path := tmp_path / "a.db", host, "left").walk(60)
    host.now = NOON
    second = Live(path, host, "right").walk(60).stop()
    first.stop()
    assert second.said("kept apart") and not list(tmp_path.glob("*.lock"))
    assert [(row[0], row[3]) for row in rows_of(path, "minutes")] == [("", 60), ("right", 60)]


def test_the_file_alone_lacks_only_minutes_after_a_kill(tmp_path, host):
    live = Live(path := tmp_path / "a.db", host)
    for minute in range(1, 31):
        live.walk(60)
        wait_until(lambda: query(path, "SELECT sum(seconds) FROM minutes") > 60 * minute - 45)  # noqa: B023
    shutil.copy(path, tmp_path / "copy.db")
    live.stop()
    assert 25 <= total(library.report(tmp_path / "copy.db"), "recorded_minutes") <= 30


def test_files_that_meet_inside_a_minute_can_each_be_read_again(tmp_path):
    samples, cut = doing(("walk", 152.4), ("rest", 147.6), rate=RATE), 1905
    first = write_dated(tmp_path / "a.csv", samples[:cut])
    second = write_dated(tmp_path / "b.csv", samples[cut:], START + timedelta(seconds=cut / RATE))
    once = watch(path := tmp_path / "a.db", first, second)
    stored = rows_of(path, "minutes")
    assert total(once, "recorded_minutes") == 5 and watch(path, first, second, first).days == once.days
    np.testing.assert_allclose([row[1:] for row in rows_of(path, "minutes")], [row[1:] for row in stored], atol=1e-4)


def test_a_file_replaces_the_events_of_its_own_time_and_no_others(tmp_path):
    gym = np.vstack([curls(10, rate=RATE), doing(("rest", 90), rate=RATE)] * 3)
    quiet = write_dated(tmp_path / "quiet.csv", doing(("rest", 100), rate=RATE), START + timedelta(seconds=110))
    before = watch(path := tmp_path / "a.db", write_dated(tmp_path / "gym.csv", gym))
    after = watch(path, quiet)
    assert (total(before, "sets"), total(after, "sets")) == (3, 2)
    assert total(after, "recorded_minutes") == total(before, "recorded_minutes")


def test_the_sleep_after_a_replaced_stretch_is_kept(tmp_path):
    night = write_dated(
        tmp_path / "night.csv", np.vstack([doing(("brush_teeth", 600), rate=RATE), sleeping(170, RATE)])
    )
    stroll = write_dated(tmp_path / "walk.csv", doing(("walk", 600), rate=RATE), START + timedelta(hours=1))
    before = total(watch(tmp_path / "a.db", night), "sleep_minutes")
    assert total(watch(tmp_path / "a.db", stroll), "sleep_minutes") == pytest.approx(before - 10, abs=1)


def test_an_undated_file_is_counted_once_and_another_is_added(tmp_path):
    first, second = (write_csv(tmp_path / f"{n}.csv", doing(("walk", n), rate=RATE), RATE) for n in (120, 180))
    found = watch(tmp_path / "a.db", first, second, shutil.copy(first, tmp_path / "copy.csv"), second)
    watch(tmp_path / "named.db", f"ann={first}", f"ann={first}")
    assert query(tmp_path / "named.db", "SELECT sum(seconds) FROM minutes") == pytest.approx(120)
    assert total(found, "recorded_minutes") == pytest.approx(5, abs=0.11)


@pytest.mark.parametrize("with_log", [False, True])
def test_a_history_in_a_read_only_folder_is_read(tmp_path, host, with_log):
    live = Live(path := tmp_path / "a.db", host).walk(100)
    wait_until(lambda: query(path, "SELECT sum(seconds) FROM minutes") >= 60)
    (folder := tmp_path / "card").mkdir()
    if not with_log:
        live.stop()
    for name in ("a.db", "a.db-wal")[: 1 + with_log]:
        shutil.copy(tmp_path / name, folder)
        (folder / name).chmod(0o444)
    if with_log:
        live.stop()
    folder.chmod(0o555)
    without_privilege = (
        [need_program("setpriv", "util-linux"), "--bounding-set=-dac_override"] if not os.geteuid() else []
    )
    printed = run(*without_privilege, *EDGEHAR, "report", folder / "a.db", "--json").stdout
    assert json.loads(printed)["days"][0]["recorded_minutes"] >= 1 and len(list(folder.iterdir())) == 1 + with_log


def test_format_2_opens_and_can_be_added_to(walk, tmp_path):
    shutil.copy(ROOT / "tests/formats/history-v2.db", path := tmp_path / "a.db")
    (day,) = library.report(path).days
    assert (day["day"], day["sets"], day["recorded_minutes"]) == ("2026-01-05", 1, 2.8)
    assert len(watch(path, walk).days) == 2


def test_format_1_opens_and_can_be_added_to(walk, tmp_path):
    shutil.copy(ROOT / "tests/formats/history-v1.db", path := tmp_path / "a.db")
    (day,) = library.report(path).days
    assert (day["day"], day["steps"], day["sets"], day["recorded_minutes"]) == ("2026-01-05", 222, 1, 2.8)
    before = {table: rows_of(path, table) for table in ("minutes", "labels", "events")}
    assert len(watch(path, walk).days) == 2 and query(path, "PRAGMA user_version") == 2
    assert all(rows_of(path, table)[: len(rows)] == rows for table, rows in before.items())
