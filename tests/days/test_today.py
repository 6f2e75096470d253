from contextlib import closing

import numpy as np

from edgehar.days.history import History
from edgehar.days.today import TodayFollower
from tests.days.lives import MINUTE, RATE, stamp, written
from tests.runtime.wearers import curls, doing
from tests.support import in_process


def test_todays_figures_leave_out_what_a_report_leaves_out(tmp_path):
    walk = doing(("walk", 300), rate=RATE)
    faulty = np.resize(np.vstack([walk[: 2 * MINUTE], curls(10, rate=RATE)]), (9 * MINUTE, 3))
    faulty[:, 2] = 0.2
    path = written(tmp_path / "a.csv", "2025-03-04T10:00", walk, doing(("rest", 120), rate=RATE), faulty)
    in_process("watch", path, "--history", tmp_path / "me.db", "--format", "none")
    follower = TodayFollower()
    now = stamp("2025-03-04T10:17")
    with closing(History(tmp_path / "me.db", writing=False)) as history:
        (wearer,) = history.wearers()
        follower.refresh(wearer, now, 0, 0, history)
        stored_steps = history.steps(wearer, 0, now)
        stored_kinds = [event.kind for event in history.read(wearer)[1]]
    assert 500 < follower.figures.other_steps < 600 < stored_steps
    assert "set" in stored_kinds
    assert follower.figures.totals["sets"] == 0
