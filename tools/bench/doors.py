"""A day's file through `run --report` and `watch --history`, beside `report`; and how a history's report grows."""

from __future__ import annotations

import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import median
from time import perf_counter

import edgehar
from tools.bench.week import a_day, write_cwa
from tools.manual import publish, table

ROUNDS = 5
DAYS = (18, 180)


def _seconds(words: list[object], folder: Path) -> float:
    for history in folder.glob("me.db*"):
        history.unlink()
    began = perf_counter()
    subprocess.run([sys.executable, "-m", "edgehar", *map(str, words)], cwd=folder, capture_output=True, check=True)
    return perf_counter() - began


def _lengthened(history: Path, days: int) -> Path:
    """The same day, again and again."""
    longer = Path(shutil.copy(history, history.with_name(f"{days}.db")))
    with closing(sqlite3.connect(longer)) as db, db:
        for name in ("minutes", "labels", "events"):
            db.execute(f"CREATE TEMP TABLE one_day AS SELECT * FROM {name}")
            for _ in range(days - 1):
                db.execute("UPDATE one_day SET time = time + 86400")
                db.execute(f"INSERT OR REPLACE INTO {name} SELECT * FROM one_day")
            db.execute("DROP TABLE one_day")
    return longer


def _report_seconds(history: Path) -> float:
    began = perf_counter()
    edgehar.report(history).html()
    return perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        day = write_cwa(folder / "day.cwa", a_day(), 1)
        doors: dict[str, list[object]] = {
            "`report`": ["report", day, "--out", "a.html"],
            "`run --report`": ["run", day, "--model", "everyday", "--measure", "all", "--report", "b.html"],
            "`watch --history`, with a JSONL line for each decision": ["watch", day, "--history", "me.db"],
            "`watch --history --format none`": ["watch", day, "--history", "me.db", "--format", "none"],
        }
        rounds = [[_seconds(words, folder) for words in doors.values()] for _ in range(ROUNDS)]
        rows = []
        for place, name in enumerate(doors):
            seconds = median(times[place] for times in rounds)
            ratio = median(times[place] / times[0] for times in rounds)
            rows.append([name, f"{seconds:.2f}", f"{ratio:.2f}×"])
        histories = [_lengthened(folder / "me.db", days) for days in DAYS]
        short, long = (min(_report_seconds(history) for _ in range(2)) for history in histories)
    growth = f"The report of a history of {DAYS[1]} days takes {long / short:.1f} times as long as that of {DAYS[0]}."
    publish("untidy.md", "doors", f"{table(['a day at 100 Hz, through', 'seconds', 'ratio'], rows)}\n\n{growth}")


if __name__ == "__main__":
    main()
