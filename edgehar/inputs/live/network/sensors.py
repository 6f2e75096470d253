"""Which of the sensors in Sensor Logger's messages make a sample, and how they are joined."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.live.protocols.sensor_logger import WRIST_MOTION, plain_sensor
from edgehar.inputs.schema.units import METRIC, G, Unit

METRIC_ABOVE = 4.0
"""A median length of gravity, or of total acceleration, above which it is in m/s² and not in g."""
NEAR_SECONDS = 0.25
"""From a sample, within which another sensor's reading can be taken for its own."""
MOST_KEPT = 4096
"""Rows of one sensor that wait for another's."""


class Choice(NamedTuple):
    acceleration: str
    gravity: str | None = None
    """To add, if the acceleration comes without it."""

    @property
    def on_watch(self) -> bool:
        return self.acceleration.startswith(("watch", "wrist"))

    @property
    def gyroscope(self) -> str:
        return "watchgyroscope" if self.on_watch else "gyroscope"

    def __str__(self) -> str:
        sensors = " + ".join(filter(None, self))
        return f"the {'watch' if self.on_watch else 'phone'}'s {sensors}"


CHOICES = (
    Choice(WRIST_MOTION),
    Choice("watchtotalacceleration"),
    Choice("watchaccelerometer", "watchgravity"),
    Choice("watchaccelerometeruncalibrated"),
    Choice("totalacceleration"),
    Choice("accelerometer", "gravity"),
    Choice("accelerometeruncalibrated"),
)
"""The best first."""


def choices_for(sensor: str | None) -> list[Choice]:
    """What `--sensor` leaves."""
    wanted = plain_sensor(sensor or "")
    left = [
        choice for choice in CHOICES if wanted in ("", choice.acceleration, "watch" if choice.on_watch else "phone")
    ]
    if not left:
        raise EdgeharError(f"for Sensor Logger, --sensor is watch, phone or an accelerometer's name, not {sensor!r}.")
    return left


def best_choice(choices: list[Choice], sensors: Collection[str]) -> Choice | None:
    for choice in choices:
        if choice.acceleration in sensors and (not choice.gravity or choice.gravity in sensors):
            return choice
    return None


def advice(choices: list[Choice], sensors: Collection[str]) -> str:
    """What to switch on, in the app's words."""
    if all(choice.on_watch for choice in choices):
        return "Turn on Wrist Motion in Sensor Logger, and start the recording on the watch."
    if "watchaccelerometer" in sensors:
        return "Turn on Gravity for the watch in Sensor Logger: its Accelerometer leaves gravity out."
    if "accelerometer" in sensors:
        return "Turn on Gravity in Sensor Logger: its Accelerometer leaves gravity out."
    return "Turn on Accelerometer and Gravity in Sensor Logger, or Wrist Motion for a watch."


def stopped_advice(choice: Choice) -> str:
    """For a sensor that was being sent, and no longer is."""
    if choice.on_watch:
        return "The watch's readings have stopped. Check that it is charged, near its phone, and recording."
    return "The accelerometer's readings have stopped. Start the recording again."


def _at(times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A sensor's values at another's times."""
    return np.column_stack([np.interp(times, rows[:, 0], rows[:, axis]) for axis in (1, 2, 3)])


def _same_times(rows: np.ndarray, others: np.ndarray | None) -> bool:
    return others is not None and rows[:, 0].tobytes() == others[:, 0].tobytes()


class Joiner:
    """Makes rows of time, total acceleration and rotation. A message may end between two sensors' readings."""

    def __init__(self, choice: Choice, has_gyroscope: bool) -> None:
        self.choice = choice
        self.width = 6 if has_gyroscope or choice.acceleration == WRIST_MOTION else 3
        self.unit: Unit | None = None
        """The app's units depend on the platform and a setting, and only the size of gravity tells them."""
        self._waiting: np.ndarray | None = None
        self._latest: dict[str, np.ndarray] = {}

    def rows(self, sensors: dict[str, np.ndarray]) -> np.ndarray | None:
        rows = sensors.get(self.choice.acceleration)
        if self.choice.gravity:
            rows = self._with_gravity(rows, sensors.get(self.choice.gravity))
        if rows is None or not len(rows):
            return None
        if self.choice.acceleration == WRIST_MOTION:
            self._find_unit(rows[:, 4:7])
            rows[:, 4:7] += rows[:, 1:4]
            rows[:, 3] = rows[:, 0]
            return rows[:, 3:]
        self._find_unit(rows[:, 1:])
        if self.width == 3:
            return rows
        return np.hstack([rows, self._rotation(rows, sensors.get(self.choice.gyroscope))])

    def _find_unit(self, values: np.ndarray) -> None:
        if not self.unit and (lengths := np.linalg.norm(values, axis=1)).any():
            self.unit = METRIC if median(lengths[lengths > 0]) > METRIC_ABOVE else G

    def _after_latest(self, sensor: str, fresh: np.ndarray | None) -> np.ndarray | None:
        """A sensor's new rows, after those of its earlier ones that a sample may still fall among."""
        earlier = self._latest.get(sensor)
        if fresh is None:
            return earlier
        self._latest[sensor] = fresh[-MOST_KEPT:]
        if earlier is None:
            return fresh
        return np.vstack([earlier[earlier[:, 0] < fresh[0, 0]], fresh])

    def _with_gravity(self, rows: np.ndarray | None, fresh: np.ndarray | None) -> np.ndarray | None:
        if fresh is not None:
            self._find_unit(fresh[:, 1:])
        if self._waiting is None and rows is not None and fresh is not None and _same_times(rows, fresh):
            self._latest["gravity"] = fresh[-1:]
            rows[:, 1:] += fresh[:, 1:]
            return rows
        gravity = self._after_latest("gravity", fresh)
        if self._waiting is not None:
            rows = self._waiting if rows is None else np.vstack([self._waiting, rows])
            self._waiting = None
        if rows is None:
            return None
        ahead = rows[:, 0] > (-np.inf if gravity is None else gravity[-1, 0])
        if ahead.any():
            self._waiting = rows[ahead][-MOST_KEPT:]
        if gravity is None:
            return None
        rows = rows[~ahead & (rows[:, 0] > gravity[0, 0] - NEAR_SECONDS)]
        rows[:, 1:] += _at(rows[:, 0], gravity)
        return rows

    def _rotation(self, rows: np.ndarray, fresh: np.ndarray | None) -> np.ndarray:
        if fresh is not None and _same_times(rows, fresh):
            self._latest["gyroscope"] = fresh[-1:]
            return fresh[:, 1:]
        gyroscope = self._after_latest("gyroscope", fresh)
        if gyroscope is None or gyroscope[-1, 0] < rows[0, 0] - NEAR_SECONDS:
            return np.zeros((len(rows), 3))
        return _at(rows[:, 0], gyroscope)
