"""Draws clips for a causal model, as any wrist, sensor or vehicle might have produced them.

A clip ends in its label's activity. It may begin late, as a stream does, or begin with another activity.
What is done to which class comes from the label map's roles.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from edgehar.inputs.recordings.recording import Recording
from edgehar.native.signal import resample
from edgehar.training.data import synthetic
from edgehar.training.data.augment import vary_on_sphere
from edgehar.training.data.dataset import Dataset

SETTLING_SECONDS = 2.0
"""Before the input's first row, for the filters."""
SWITCH_SECONDS = 1.2
"""The least of an activity after which it should be named."""
SLOWEST_SENSOR = 12.5
STRETCH, REACH, FORCE = 0.14, 0.3, 0.25
"""The largest changes of speed, of how far the wrist turns, and of how hard it moves, as logarithms."""
USUAL_MOTION, USUAL_RHYTHM, UNLIKE = (0.01, 0.92), 0.05, 0.03
"""A class counts for little in a weak window that lies beyond these quantiles of the class's own windows.
Otherwise a broad class would take in every movement that no label has shown."""
GAIN_ERROR, OFFSET_ERROR = 0.03, 0.04
SHARES = {"weak": 0.3, "late": 0.15, "switch": 0.25, "slow": 0.25, "clipped": 0.4, "held": 0.12}
"""Of all clips."""
SHARES |= {"backward": 0.15, "vehicle": 0.3, "strolling": 0.3, "hands_busy": 0.15, "scrubbing": 0.2, "stranger": 0.5}
"""Of the weak clips, those without locomotion, walks (two), tooth-brushing, and switches."""
SHARES |= {"driving": 0.1, "lifting": 0.04, "bouncing": 0.4}
"""Of the clips without locomotion, that are replaced by synthetic ones (two); and of the rides, that are in a car."""
SIMULATED_RECORDINGS = 1000
STROLLING_SPEED, SCRUBBING_SPEED = (0.65, 1.0), (0.3, 0.6)
"""Of the recorded speed. Indoor walks are slower than a protocol's, and wiping is slower than brushing."""
SPECIFIC_SECONDS = 3.5
"""An activity that has lasted less is named by its plainer class: a second of scrubbing is not tooth-brushing."""


class Clips(NamedTuple):
    samples: np.ndarray
    firsts: np.ndarray
    """The row at which each begins."""
    allowed: np.ndarray
    """For each clip, a weight for each class. All zero if it was played backward."""
    details: np.ndarray
    """Its label in its own set, as an index, or -1."""


def _cubic(rows: np.ndarray, at: np.ndarray, first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
    """Reads between rows as the front end's resampler does."""
    below = np.floor(at).astype(int)
    u = (at - below).astype(np.float32)[..., None]
    a, b, c, d = (rows.take(np.clip(below + step, first, last), axis=0) for step in (-1, 0, 1, 2))
    return b + u / 2 * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))


def _read_each(clips: np.ndarray, at: np.ndarray) -> np.ndarray:
    first = np.arange(len(clips))[:, None] * clips.shape[1]
    return _cubic(clips.reshape(-1, 3), first + at, first, first + clips.shape[1] - 1)


def _odds(dataset: Dataset, details: np.ndarray) -> np.ndarray:
    """Small classes and small sets are lifted most of the way, so that no one device or protocol rules."""
    by_detail = np.bincount(details)[details] ** -0.6
    odds = by_detail / np.bincount(dataset.targets, by_detail)[dataset.targets] ** 0.5
    return odds / odds.sum()


@cache
def _simulated(make: Callable[[np.random.Generator], Recording], rate: float) -> np.ndarray:
    random = np.random.default_rng(0)
    return np.array([resample(make(random).samples, synthetic.RATE, rate) for _ in range(SIMULATED_RECORDINGS)])


class ClipSampler:
    def __init__(self, dataset: Dataset, rows: int) -> None:
        """`rows` is the length of the model's input."""
        self._rate, self._window, self._labels = dataset.rate, dataset.window, np.array(dataset.labels)
        self._roles = dataset.roles
        self._length = rows + round(SETTLING_SECONDS * self._rate)
        recordings = [*dataset.recordings, *dataset.weak]
        self._samples = np.concatenate([each.samples[:, :3] for each in recordings])
        edges = np.cumsum([0, *(len(each.samples) for each in recordings)])
        kinds = np.array([f"{each.source}/{each.detail}" for each in dataset.recordings])[dataset.owners]
        details = np.unique(np.char.add(kinds, dataset.targets.astype(str)), return_inverse=True)[1]
        self.detail_count = int(details.max()) + 1
        columns = [dataset.positions + self._window - 1, *dataset.runs(), details, dataset.targets]
        self._allowed, self._odds = np.eye(len(dataset.labels), dtype=np.float32), _odds(dataset, details)
        self._labelled = len(dataset)
        # Windows of one wearer's wrist lie together in this order, and within them those of one activity.
        wrists = np.array([f"{each.subject}/{each.name.partition('#')[0]}" for each in dataset.recordings])
        self._wrist = np.unique(wrists, return_inverse=True)[1][dataset.owners]
        self._key = self._wrist * self.detail_count + details
        self._order = np.argsort(self._key, kind="stable")
        if dataset.weak:
            columns = [
                np.r_[ours, theirs] for ours, theirs in zip(columns, self._add_weak(dataset, edges), strict=True)
            ]
        self._ends, self._first, self._last, self._details, self._rule = columns
        self._cumulative = np.cumsum(self._odds)
        self._idle = np.flatnonzero(np.isin(self._labels[dataset.targets], self._roles.idle))

    def _add_weak(self, dataset: Dataset, edges: np.ndarray) -> list[np.ndarray]:
        """Lively windows are drawn the most: most of a day is plain rest."""
        weak, taught = dataset.weak_windows(), np.isin(np.arange(len(dataset.labels)), dataset.targets)
        rules = [[dict(each.allowed).get(label, 0) for label in dataset.labels] for each in weak.recordings]
        owners = len(dataset.recordings) + weak.owners
        starts = edges[owners] + weak.starts
        (motion, rhythm), usual = self._liveliness(starts), self._liveliness(dataset.positions)
        allowed = (np.array(rules) * taught)[weak.owners]
        for target in np.flatnonzero(taught):
            motions, rhythms = usual[:, dataset.targets == target]
            (least, most), beat = np.quantile(motions, USUAL_MOTION), np.quantile(rhythms, USUAL_RHYTHM)
            allowed[(motion < least) | (motion > most) | (rhythm < beat), target] *= UNLIKE
        allowed /= allowed.max(1, keepdims=True).clip(1e-9)
        self._allowed = np.vstack([self._allowed, allowed]).astype(np.float32)
        sources = np.unique(weak.sources, return_inverse=True)[1]
        odds = motion.clip(0.01, 0.15) * np.bincount(sources)[sources] ** -0.3
        self._odds = np.r_[self._odds * (1 - SHARES["weak"]), odds / odds.sum() * SHARES["weak"]]
        rule = len(dataset.labels) + np.arange(len(weak))
        return [starts + self._window - 1, edges[owners], edges[owners + 1] - 1, np.full(len(weak), -1), rule]

    def _liveliness(self, starts: np.ndarray) -> np.ndarray:
        """For each window: how much it moves (g), and how well its magnitude repeats after a step or a stride."""
        windows = self._samples[starts[:, None] + np.arange(self._window)]
        size = np.sqrt(np.einsum("ntc,ntc->nt", windows, windows))
        size -= size.mean(1, keepdims=True)
        lags = range(round(0.3 * self._rate), min(round(1.5 * self._rate), self._window // 2) + 1)
        repeats = [np.einsum("nt,nt->n", size[:, lag:], size[:, :-lag]) / (self._window - lag) for lag in lags]
        rhythm = np.max(repeats, axis=0, initial=0) / (size.var(1) + 1e-6)
        return np.array([windows[:, ::3].std(1).mean(1).clip(0.005), rhythm])

    def _choose(self, count: int, random: np.random.Generator) -> np.ndarray:
        return np.searchsorted(self._cumulative[:-1], random.random(count))

    def _read(
        self, chosen: np.ndarray, random: np.random.Generator, pace: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Stretched clips that end near these windows' ends, and how many of their rows the recordings fill."""
        first, last = self._first[chosen, None], self._last[chosen, None]
        speed = np.exp(random.uniform(-STRETCH, STRETCH, first.shape)) * np.reshape(pace, (-1, 1))
        end = np.minimum(self._ends[chosen, None] + random.integers(self._window, size=first.shape), last)
        samples = _cubic(self._samples, end - speed * np.arange(self._length)[::-1], first, last)
        return samples, np.minimum(((end - first) / speed)[:, 0].astype(int) + 1, self._length)

    def _neighbours(self, chosen: np.ndarray, same: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Labelled windows of the same wrist; of the same activity too, where `same`."""
        keys, ordered = self._key[chosen], self._key[self._order]
        low = np.where(same, keys, self._wrist[chosen] * self.detail_count)
        start, stop = np.searchsorted(ordered, [low, low + np.where(same, 1, self.detail_count)])
        return self._order[random.integers(start, stop)]

    def _prefix(
        self, samples: np.ndarray, chosen: np.ndarray, filled: np.ndarray, pace: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Puts another activity first in some clips, and more of the same before a short recording.

        Without the second, a short past would itself point to the classes that were recorded in short pieces.
        Gives the seconds for which each clip's last activity has lasted.
        """
        switches = random.random(len(chosen)) < SHARES["switch"]
        which = np.flatnonzero((chosen < self._labelled) & (switches | (filled < self._length)))
        soonest, switches = SWITCH_SECONDS * self._rate, switches[which]
        since = (soonest * (0.6 * self._length / soonest) ** random.random(len(which)) ** 1.3).astype(int)
        kept = np.where(switches, np.minimum(since, filled[which]), filled[which])
        earlier = self._neighbours(chosen[which], ~switches, random)
        if len(self._idle):  # a set of walks alone has nothing else to come before them
            stranger = switches & (random.random(len(which)) < SHARES["stranger"])
            earlier[stranger] = random.choice(self._idle, stranger.sum())
        before, more = self._read(earlier, random, np.where(switches, 1, pace[which]))
        fade, rows = round(0.3 * self._rate), np.arange(self._length)
        before = np.take_along_axis(before, np.minimum(rows + kept[:, None] - fade, self._length - 1)[..., None], 1)
        share = np.clip((rows - self._length + kept[:, None]) / fade, 0, 1).astype(np.float32)[..., None]
        samples[which] = synthetic.crossfade(before, samples[which], share)
        filled[which] = np.minimum(kept + more - fade, self._length)
        lasted = np.full(len(chosen), np.inf)
        lasted[which] = np.where(self._rule[earlier] == self._rule[chosen[which]], np.inf, kept / self._rate)
        return lasted

    def _as_another_sensor(self, samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
        count, rows = len(samples), np.arange(self._length)

        def each(low: float, high: float, width: int = 1) -> np.ndarray:
            return random.uniform(low, high, (count, 1, width)).astype(np.float32)

        samples = samples @ Rotation.random(count, random).as_matrix().astype(np.float32)
        samples[:, 1:-1] += each(-0.2, 0.15) * np.diff(samples, 2, axis=1)  # a wider or narrower band
        rail = np.where(each(0, 1) < SHARES["clipped"], np.float32(2), np.float32(16))
        samples = samples * (1 + each(-GAIN_ERROR, GAIN_ERROR, 3) + each(-GAIN_ERROR, GAIN_ERROR))
        noise = random.standard_normal(samples.shape, np.float32) * 0.008 * each(0, 1) ** 3
        samples = np.clip(samples + each(-OFFSET_ERROR, OFFSET_ERROR, 3) + noise, -rail, rail)
        coarse = random.random(count) < 0.15  # or coarse steps would point to the weak sets' watch
        samples[coarse] = np.round(samples[coarse] * 64) / 64
        if self._rate > SLOWEST_SENSOR:
            slow = random.random(count) < SHARES["slow"]
            step = self._rate / random.uniform(SLOWEST_SENSOR, 1.15 * SLOWEST_SENSOR, (slow.sum(), 1))
            samples[slow] = _read_each(_read_each(samples[slow], rows * step), rows / step)
        return samples

    def _some(self, share: str, of: np.ndarray, random: np.random.Generator, possible: object = True) -> np.ndarray:
        """None unless it is `possible`, which it is not if the data lacks the class that they would get."""
        return of & bool(possible) & (random.random(len(of)) < SHARES[share])

    def _weights(self, *classes: str) -> np.ndarray:
        return np.isin(self._labels, classes).astype(np.float32)

    def _simulate(
        self, make: Callable[[np.random.Generator], Recording], which: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        if not (count := int(which.sum())):
            return np.zeros((0, self._length, 3), np.float32)
        recordings = random.choice(_simulated(make, self._rate), count)
        speed = np.exp(random.uniform(-STRETCH, STRETCH, (count, 1)))
        spare = np.maximum(recordings.shape[1] - speed * self._length, 0)
        return _read_each(recordings, spare * random.random((count, 1)) + speed * np.arange(self._length))

    def draw(self, count: int, random: np.random.Generator) -> Clips:
        chosen = self._choose(count, random)
        weak, allowed, details = chosen >= self._labelled, self._allowed[self._rule[chosen]], self._details[chosen]
        names = np.where(weak, "", self._labels[allowed.argmax(1)])
        roles = self._roles
        walking = np.isin(names, roles.walking)
        strolling = self._some("strolling", walking, random)
        busy = self._some("hands_busy", walking, random, len(self._idle))
        wiping = self._weights(*roles.wiping_as)
        scrubbing = self._some("scrubbing", np.isin(names, roles.scrubbing), random, wiping.any())
        speeds = [random.uniform(*span, count) for span in (STROLLING_SPEED, SCRUBBING_SPEED)]
        pace = np.select([strolling, scrubbing], speeds, 1.0)
        samples, filled = self._read(chosen, random, pace)
        if busy.any():
            hands, _ = self._read(random.choice(self._idle, busy.sum()), random)
            samples[busy] = synthetic.walking_with_busy_hands(samples[busy], hands, random)
        lasted = self._prefix(samples, chosen, filled, pace, random)
        reach, force = (
            np.exp(random.uniform(-size, size, (count, 1, 1))).astype(np.float32) for size in (REACH, FORCE)
        )
        held = random.random(count) < SHARES["held"]  # as by a pocket, a rail or a phone
        reach[held] *= random.uniform(0.2, 0.7, (held.sum(), 1, 1))
        force[strolling] *= pace[strolling, None, None]
        samples = vary_on_sphere(samples, reach, force)

        seated = weak | np.isin(names, roles.seated)
        plain = self._weights(*roles.riding_as)
        riding = self._some("vehicle", seated, random, plain.any())
        in_car = self._some("bouncing", riding, random)
        samples[riding & ~in_car] += synthetic.ride((riding & ~in_car).sum(), self._length, self._rate, random)
        samples[in_car] *= np.linalg.norm(self._simulate(synthetic.drive, in_car, random), axis=2, keepdims=True)
        allowed[riding] = np.maximum(allowed[riding] * self._weights(*roles.locomotion), plain)
        allowed[scrubbing] = wiping
        details[scrubbing] = -1
        for specific, plainer in roles.plainer.items():
            if plainer in self._labels:
                allowed[(names == specific) & (lasted < SPECIFIC_SECONDS) & ~riding] = self._weights(plainer)

        for share, make, classes in (
            ("driving", synthetic.drive, plain),
            ("lifting", synthetic.lifts, self._weights(*roles.lifting_as)),
        ):
            own = self._some(share, seated, random, classes.any())
            samples[own], filled[own] = self._simulate(make, own, random), self._length
            allowed[own], details[own], weak[own] = classes, -1, False

        backward = weak & (filled == self._length) & (random.random(count) < SHARES["backward"])
        samples[backward], allowed[backward] = samples[backward, ::-1], 0
        late = random.integers(self._window, self._length, count)
        filled = np.where(random.random(count) < SHARES["late"], np.minimum(late, filled), filled)
        return Clips(self._as_another_sensor(samples, random), self._length - filled, allowed, details)
