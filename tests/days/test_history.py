import resource
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import numpy as np
import pytest

import edgehar as library
from edgehar.messages import Block, Decision
from edgehar.sinks import history as sink
from edgehar.sinks.base import Channel
from tests.days.test_report import RATE, START, write_dated
from tests.runtime.wearers import doing
from tests.support import EDGEHAR, ROOT, edgehar, labels_of, refusal, start, wait_until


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


class Live:
    """A sensor whose clock can be moved, straight into the sink."""

    def __init__(self, path, clock=datetime(2026, 5, 1, 12, tzinfo=timezone.utc)):
        self.clock, self.t, self.events, self.channel = clock, 0, [], Channel("a")
        self.channel.source = SimpleNamespace(time_at=lambda t: self.clock + timedelta(seconds=t), replays=False)
        self.sink = sink.HistorySink(path, [self.channel], {"measures": ["steps"]}, self.events.append)

    def walk(self, seconds):
        for self.t in range(self.t + 1, self.t + seconds + 1):  # noqa: B020
            self.sink.samples(self.channel, Block(self.t - 1 + np.arange(10) / 10, np.ones((10, 3), np.float32), 10))
            self.sink.decision(self.channel, Decision(self.t, "walk", 1, 0, steps=2 * self.t))

    def said(self, words):
        return any(words in event.message for event in self.events)


def test_minutes_wait_out_a_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(sink, "RETRY_SECONDS", 0.1)
    live = Live(path := tmp_path / "a.db")
    live.walk(90)
    wait_until(lambda: query(path, "SELECT sum(seconds) FROM minutes") >= 60)
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        began = time.monotonic()
        live.walk(210)
        wait_until(lambda: live.said("locked"))
    wait_until(lambda: live.said("written again"), 30 + time.monotonic() - began)
    live.sink.close()
    assert query(path, "SELECT sum(seconds) FROM minutes") == pytest.approx(300)


def test_a_restart_keeps_todays_steps_and_a_clock_that_jumps_loses_nothing(tmp_path):
    first = Live(path := tmp_path / "a.db")
    first.walk(120)
    first.clock += timedelta(hours=3)
    first.walk(120)
    first.sink.close()
    second = Live(path, first.clock + timedelta(hours=1))
    second.walk(70)
    second.sink.close()
    behind = Live(path)
    behind.walk(60)
    behind.sink.close()
    assert first.said("jumped by +10800 s") and behind.said("behind") and second.channel.today.other_steps == 480
    assert query(path, "SELECT sum(seconds) FROM minutes") == pytest.approx(370)


def test_format_1_opens_and_can_be_added_to(walk, tmp_path):
    shutil.copy(ROOT / "tests/formats/history-v1.db", path := tmp_path / "a.db")
    (day,) = library.report(path).days
    assert (day["day"], day["steps"], day["sets"], day["recorded_minutes"]) == ("2026-01-05", 222, 1, 2.8)
    edgehar("watch", walk, "--history", path)
    assert len(library.report(path).days) == 2
