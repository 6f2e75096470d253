import json
import re
import urllib.request

import numpy as np

from edgehar.native.signal import resample
from tests.dashboard.wearer import worn_run
from tests.runtime.wearers import RATE, doing, falling
from tests.support import wait_until
from tests.teaching import movements


def at_the_sensors_rate(samples):
    return resample(np.asarray(samples, np.float32), RATE, movements.RATE)


def state_when(address, condition):
    def state():
        found = json.load(urllib.request.urlopen(f"{address}state"))
        return found if condition(found) else None

    return wait_until(state)


def test_a_fall_is_a_banner_with_its_time_and_outlasts_a_restart(tmp_path):
    flags = ["--dashboard", 0, "--model", "everyday", "--measure", "falls", "--history", tmp_path / "days.db"]
    with worn_run(*flags) as (wearer, address):
        state_when(address, lambda state: state["sending"] or wearer.move(movements.resting(0.2)))
        wearer.move(at_the_sensors_rate(falling()[0]))
        state = state_when(address, lambda state: state["alarms"])
        (down,) = state["alarms"]
        assert down["active"] and re.match(r"at \d\d:\d\d:\d\d.*Check on the wearer", down["text"])
        assert not any("Down" in title for title, _ in state["figures"])
        wearer.move(at_the_sensors_rate(doing(("walk", 40))))
        state_when(address, lambda state: "Moving again at" in state["alarms"][0]["text"])
    with worn_run(*flags) as (wearer, address):
        state = state_when(address, lambda state: state["alarms"] or wearer.move(movements.resting(0.2)))
        assert state["alarms"][0]["text"][:8] == down["text"][:8] and not state["alarms"][0]["active"]
        assert ["Falls", "1"] in state["figures"]
