"""Everything that decides how samples become a model's input. Stored in every bundle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.native.library import lib

ACCELERATION = ("ax", "ay", "az")
ROTATION = ("gx", "gy", "gz")
GRAVITY = ("gravity_x", "gravity_y", "gravity_z")
BODY = ("body_x", "body_y", "body_z")
TRANSLATIONAL = ("translational_x", "translational_y", "translational_z")
SWEEP = ("sweep_x", "sweep_y", "sweep_z")
SWING = ("swing_x", "swing_y", "swing_z")
SIGNALS = (
    *ACCELERATION, *ROTATION, *GRAVITY, *BODY, *TRANSLATIONAL,
    "roll", "pitch", "magnitude", "vertical", "horizontal", "yaw_rate", *SWEEP, *SWING, "rise",
)  # fmt: skip
MOTION = (
    "excess", "vertical", "across", "jerk", "tilting", "tilt",
    "along_tilting", "along_jerk", "echo_2", "echo_5", "echo_10", "along_tilt",
)  # fmt: skip
"""A causal model's channels, all of them in this order: see `ehar_motion.h`."""
GRAVITY_METHODS = ("zero_phase", "streaming", "mahony")
LONGEST_WINDOW = 16384


@dataclass(frozen=True)
class FrontEndSettings:
    """How samples become a model's input."""

    rate: float
    window: int
    hop: int
    channels: tuple[str, ...] = ACCELERATION
    gravity: str = "zero_phase"
    filter_order: int = 4
    filter_cutoff: float = 0.1
    """A fraction of the Nyquist frequency."""
    mahony_gains: tuple[float, float] = (1.0, 0.05)
    clip: float = 0.0
    """g at which the training sensor clipped, or 0."""
    knee: tuple[float, ...] = ()
    """For each channel, 0 or the size above which it is compressed by a square root."""
    offset: tuple[float, ...] = ()
    scale: tuple[float, ...] = ()
    limit: float = 0.0
    """Bound on scaled values, so that one outlier cannot take the int8 range that all channels share."""
    channels_first: bool = False
    features: str = ""
    """A transform of the window from `edgehar.runtime.features`, or none."""
    history: int = 0
    """Samples before the window that a causal model also sees, once they have come."""
    lowest_rate: float = 0.0
    """Hz of the slowest sensor that it was trained for, if that is less than three quarters of `rate`."""

    def __post_init__(self) -> None:
        unknown = [name for name in self.channels if name not in SIGNALS and not self.causal]
        if unknown or self.gravity not in GRAVITY_METHODS:
            raise EdgeharError(f"the front end has no {unknown[0] if unknown else self.gravity!r}")
        if not 0 < len(self.channels) <= lib.EHAR_MAX_CHANNELS:
            raise EdgeharError(f"a model has 1 to {lib.EHAR_MAX_CHANNELS} channels")
        if not (
            0 < self.window <= self.length <= LONGEST_WINDOW and 0 < self.hop < 2**31 and 0.1 <= self.rate <= 20000
        ):
            raise EdgeharError(f"a window is 1 to {LONGEST_WINDOW} samples, a hop at least 1, a rate 0.1 to 20000 Hz")
        if self.causal and (self.channels_first or self.features or self.offset or self.clip):
            raise EdgeharError("a causal front end has no other layout, features, offset or clipping")
        if {len(self.knee), len(self.offset), len(self.scale)} - {0, len(self.channels)}:
            raise EdgeharError("the scaling does not match the channels")

    @property
    def causal(self) -> bool:
        return self.channels == MOTION

    @property
    def length(self) -> int:
        """Rows of the model's input."""
        return self.history + self.window

    @property
    def slowest_sensor(self) -> float:
        """Hz. A slower one misses movement that the model was trained on."""
        return self.lowest_rate or 0.75 * self.rate

    @property
    def has_rotation(self) -> bool:
        return self.gravity == "mahony" or any(name in (*ROTATION, "yaw_rate") for name in self.channels)

    @property
    def seconds(self) -> float:
        """Of signal before the first decision."""
        return self.window / self.rate

    @property
    def width(self) -> int:
        """Columns of the samples that it reads."""
        return 6 if self.has_rotation else 3

    @property
    def window_shape(self) -> tuple[int, int]:
        return (len(self.channels), self.window) if self.channels_first else (self.length, len(self.channels))

    def c_fields(self, step_rows: int = 0) -> dict[str, Any]:
        """The fields of `ehar_settings`."""
        count = len(self.channels)
        return {
            "rate": self.rate,
            "window": self.window,
            "hop": self.hop,
            "has_rotation": int(self.has_rotation),
            "clip": self.clip,
            "gravity": GRAVITY_METHODS.index(self.gravity),
            "filter_order": self.filter_order,
            "filter_cutoff": self.filter_cutoff,
            "mahony": list(self.mahony_gains),
            "channel_count": count,
            "channels": [0 if self.causal else SIGNALS.index(name) for name in self.channels],
            "knee": list(self.knee or [0.0] * count),
            "offset": list(self.offset or [0.0] * count),
            "scale": list(self.scale or [1.0] * count),
            "limit": self.limit,
            "channels_first": int(self.channels_first),
            "causal": int(self.causal),
            "history": self.history,
            "step_rows": step_rows,
        }
