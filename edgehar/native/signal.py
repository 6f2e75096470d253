"""Samples to model inputs: a stream at a time on the device, a batch at a time in training."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.native.library import DOUBLES, FLOATS, check, ffi, floats, lib
from edgehar.native.settings import FrontEndSettings

WINDOW_READY: int = lib.EHAR_WINDOW_READY
STEP: int = lib.EHAR_STEP
GAP: int = lib.EHAR_GAP
HOLE: int = lib.EHAR_HOLE
HEARD: int = lib.EHAR_HEARD
HEALTH_CHANGE: int = lib.EHAR_HEALTH_CHANGE
EPOCHS_FULL: int = lib.EHAR_EPOCHS_FULL
POSTURE_FEATURES: int = lib.EHAR_POSTURE_FEATURES
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
_from_buffer = ffi.from_buffer


class FrontEnd:
    """One model's settings and scratch memory. Its streams must not run at the same time."""

    def __init__(self, settings: FrontEndSettings, step_rows: int = 0) -> None:
        """With `step_rows`, its streams feed a stepping graph that many rows each hop."""
        self.settings = settings
        self.tensor = ffi.new("ehar_tensor *")
        self.scratch_floats: int = 0 if settings.causal else lib.ehar_tensor_scratch_floats(settings.window)
        self._scratch = ffi.new(FLOATS, self.scratch_floats)
        c_settings = ffi.new("ehar_settings *", settings.c_fields(step_rows))
        check(lib.ehar_tensor_init(self.tensor, c_settings, self._scratch, len(self._scratch)))
        self.window = np.zeros(
            (1, step_rows, len(settings.channels)) if step_rows else (1, *settings.window_shape), np.float32
        )
        """Where streams write each window. An engine can read it in place."""
        self.output = floats(self.window)
        self.storage: int = lib.ehar_stream_storage(self.tensor)
        """Triples that each stream needs."""
        self._row = lib.EHAR_CAUSAL_FLOATS if settings.causal else 3 * self.tensor.tracks

    def tracks(self, samples: np.ndarray, rate: float, times: np.ndarray | None = None) -> np.ndarray:
        """A gapless recording at the model's rate, with what the stream works out sample by sample.

        `history` blank rows come first, so the input for the window at sample n is `length` rows from row n.
        """
        stream = FrontEndStream(self, rate)
        if not stream.load(np.ascontiguousarray(samples, np.float32), times, self.settings.width):
            raise EdgeharError("this model needs a gyroscope, and the recording has none.")
        seconds = len(samples) / rate if times is None else times[-1] - times[0]
        blank, most = self.settings.history, int(seconds * self.settings.rate) + 2
        rows = np.zeros((blank + most, self._row), np.float32)
        return rows[: blank + lib.ehar_stream_tracks(stream.state, stream.block, floats(rows[blank:]), most)]

    def windows(self, samples: np.ndarray, rate: float, stride: int = 0) -> np.ndarray:
        """A view of a gapless recording's `tracks`, cut every `stride` samples, or as a stream would cut it."""
        rows, length = self.tracks(samples, rate), self.settings.length
        if len(rows) < length:
            return np.empty((0, length, self._row), np.float32)
        return np.lib.stride_tricks.sliding_window_view(rows, length, 0)[:: stride or self.settings.hop].swapaxes(1, 2)

    def clips(self, clips: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        """A causal model's inputs at the ends of (n, time, 3) clips at its rate. Each begins at its row of `firsts`."""
        clips, firsts = np.ascontiguousarray(clips, np.float32), np.ascontiguousarray(firsts, np.int32)
        count, length, width = clips.shape
        if not self.settings.causal or length < self.settings.length or (width, len(firsts)) != (3, count):
            raise ValueError(f"clips of shape {clips.shape} do not fit {self.settings}")
        output = np.empty((count, *self.settings.window_shape), np.float32)
        starts = ffi.from_buffer("int32_t[]", firsts)
        lib.ehar_causal_clips(self.tensor, floats(clips), count, length, starts, floats(output))
        return output

    def posture(self, windows: np.ndarray) -> np.ndarray:
        """`ehar_posture` of windows cut from `tracks`."""
        rows = np.ascontiguousarray(windows[:, self.settings.history :, :3], np.float32)
        features, scratch = np.empty((len(rows), POSTURE_FEATURES), np.float32), ffi.new("ehar_triple[]", rows.shape[1])
        lib.ehar_posture_batch(floats(rows), len(rows), rows.shape[1], 3, scratch, floats(features))
        return features

    def batch(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For windows cut from `tracks`: what a stream would write, and how much each moves (g)."""
        windows = np.ascontiguousarray(windows, np.float32)
        if windows.shape[1:] != (self.settings.length, self._row):
            raise ValueError(f"windows of shape {windows.shape} do not fit {self.settings}")
        if self.settings.causal:  # the stream has already made the rows
            return windows[..., 3:].copy(), np.sqrt(windows[:, self.settings.history :, :3].var(1).mean(1))
        output = np.empty((len(windows), *self.settings.window_shape), np.float32)
        motion = np.empty(len(windows), np.float32)
        lib.ehar_tensor_write_batch(self.tensor, floats(windows), len(windows), floats(output), floats(motion))
        return output, motion


class FrontEndStream:
    """One sensor's resampler, filter state and window."""

    __slots__ = ("_front_end", "_held", "_ring", "_timer", "block", "output", "state")

    def __init__(self, front_end: FrontEnd, rate: float) -> None:
        self._front_end = front_end
        self.state = ffi.new("ehar_stream *")
        self.block = ffi.new("ehar_block *")
        self._ring = ffi.new("ehar_triple[]", front_end.storage)
        check(lib.ehar_stream_init(self.state, front_end.tensor, self._ring, rate))
        self.output = front_end.output

    def load(self, samples: np.ndarray, times: np.ndarray | None, width: int = 3) -> bool:
        """Point `block` at the next rows. False, and nothing loaded, if C could not safely read them."""
        shape = samples.shape
        if len(shape) != 2 or shape[1] not in (width, 6) or samples.dtype != _FLOAT32:
            return False
        if times is not None and (times.shape != shape[:1] or times.dtype != _FLOAT64):
            return False
        try:
            self._held = rows, stamps = (
                _from_buffer(FLOATS, samples),
                ffi.NULL if times is None else _from_buffer(DOUBLES, times),
            )
        except ValueError:  # a strided view
            return self.load(samples.copy(), None if times is None else times.copy(), width)
        self.block[0] = (rows, stamps, shape[0], shape[1], 0)
        return True

    def time_stages(self, on: bool) -> None:
        self._timer = ffi.new("ehar_timer *", [ffi.addressof(lib, "ehar_host_nanoseconds")]) if on else ffi.NULL
        self.state.timer = self._timer

    def take_stage_seconds(self) -> list[float]:
        """Resample, filter, attitude and window, since the last call."""
        ticks = ffi.unpack(self._timer.ticks, lib.EHAR_STAGE_COUNT)
        self._timer.ticks = (0, 0, 0, 0)
        return [tick * 1e-9 for tick in ticks]

    def restart(self, rate: float) -> None:
        check(lib.ehar_stream_restart(self.state, rate))

    def follow(self, earlier: FrontEndStream) -> None:
        """Carry on another stream's time and faults."""
        state, before = self.state, earlier.state
        state.started = 1
        state.first_time = before.first_time
        state.last_time = before.last_time
        state.timeline.shift = before.timeline.shift
        state.faults = before.faults

    @property
    def now(self) -> float:
        """Seconds from the first sample to the latest."""
        return float(self.state.last_time - self.state.first_time)

    def end(self) -> None:
        lib.ehar_stream_end(self.state)

    @property
    def clipped(self) -> bool:
        """Whether the sensor has been seen to clip at 2 g."""
        return bool(self.state.faults & lib.EHAR_CLIPPED_AT_2_G)

    def faults(self) -> dict[str, str]:
        """What is wrong with the signal, as event kind and message."""
        bits, found = self.state.faults, {}
        stuck, saturated = (
            " and ".join(axis for shift, axis in enumerate("xyz") if bits & (first << shift))
            for first in (lib.EHAR_STUCK_X, lib.EHAR_SATURATED_X)
        )
        if stuck:
            found["stuck_axis"] = f"axis {stuck} is stuck while the others move. Check the sensor and its sketch."
        if saturated:
            found["saturated_axis"] = f"axis {saturated} is saturated. Set the sensor to a wider range (4 g or more)."
        if bits & lib.EHAR_NO_GRAVITY:
            found["no_gravity"] = "the signal shows no gravity. Send total acceleration, not linear, and check --units."
        if bits & lib.EHAR_TOO_LARGE:
            found["too_large"] = "the signal averages over 4 g, so its units are probably wrong. Check --units."
        return found


def longest_bridged(rate: float) -> float:
    """Seconds between two samples beyond which there is a hole."""
    return lib.ehar_longest_bridged(rate)


def resample(samples: np.ndarray, rate: float, new_rate: float, times: np.ndarray | None = None) -> np.ndarray:
    """A gapless recording of 3 or 6 columns at another rate."""
    settings = FrontEndSettings(rate=new_rate, window=32, hop=1)
    if samples.shape[1] == 6:
        settings = replace(settings, channels=("gx",))
    return FrontEnd(settings).tracks(samples, rate, times)
