import os
import signal
import time

from edgehar.days.study import workers
from edgehar.errors import EdgeharError


def dying(_):
    os.kill(os.getpid(), signal.SIGKILL)


def hanging(_):
    time.sleep(600)


def failing(_):
    raise IndexError("odd")


def working(progress):
    progress(0.5)
    return os.getpid()


def test_a_worker_that_dies_or_fails_costs_only_its_own_task():
    results = dict(workers.on_this_machine([working, dying, failing, working], 1, lambda _: True))
    assert "died" in str(results[1])
    assert "IndexError: odd" in str(results[2])
    assert len({results[0], results[3], os.getpid()}) == 3


def test_a_worker_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(workers, "LONGEST_SILENCE", 0.5)
    ((_, result),) = workers.on_this_machine([hanging], 1, lambda _: True)
    assert isinstance(result, EdgeharError) and "nothing more" in str(result)


def test_a_stop_ends_the_workers_and_leaves_the_rest_undone():
    results = dict(workers.on_this_machine([working, hanging, working], 1, lambda done: done < 1))
    assert list(results) == [0]
    assert not os.path.exists(f"/proc/{results[0]}")
