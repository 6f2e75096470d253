"""What a model's file cannot say of the signal that it was trained on, and the front end that follows from it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from edgehar.errors import EdgeharError, nearest
from edgehar.inputs.schema.units import Unit, parse_gyro_units, parse_units
from edgehar.native.settings import ACCELERATION, BODY, GRAVITY, ROTATION, FrontEndSettings

GROUPS = {"acc": ACCELERATION, "gyro": ROTATION, "body": BODY, "gravity": GRAVITY}
CHANNELS = (*ACCELERATION, *ROTATION, *BODY, *GRAVITY, "magnitude")
USUAL_CHANNELS = {3: ACCELERATION, 6: (*ACCELERATION, *ROTATION)}
"""By their count."""
GRAVITY_CUTOFF = 0.3
"""Hz, as in the UCI HAR set (Anguita and others, 2013), which most published models follow."""
GRAVITY_FILTER_ORDER = 3
GRAVITY_FILTERS = {"streaming": "streaming", "zero-phase": "zero_phase"}
GRAVITY_FILTER = "zero-phase"
"""The nearer to SciPy's `filtfilt`, whether that was run on each window or on a whole recording."""
LONGEST_USUAL_HOP = 1.0
"""Seconds. A window shorter than two of these moves on by half its length."""


@dataclass(frozen=True)
class Description:
    """Each field is a flag of `edgehar import`. What is None was not given."""

    labels: tuple[str, ...]
    rate: float
    units: str | None = None
    gyro_units: str | None = None
    channels: tuple[str, ...] | None = None
    """Names, or groups of three. A minus before one reverses it."""
    mean: tuple[float, ...] | None = None
    std: tuple[float, ...] | None = None
    gravity: str | None = None
    gravity_filter: str = GRAVITY_FILTER
    gravity_cutoff: float = GRAVITY_CUTOFF
    window: float | None = None
    """Seconds."""
    hop: float | None = None
    channels_first: bool | None = None
    output: str | None = None
    scores: str | None = None

    def __post_init__(self) -> None:
        positive = {"--model-rate": self.rate, "--window": self.window, "--hop": self.hop}
        for flag, value in (positive | {"--gravity-cutoff": self.gravity_cutoff}).items():
            if value is not None and not 0 < value < 1e6:
                raise EdgeharError(f"{flag} must be a positive number, not {value:g}.")
        choices = (
            ("--gravity", self.gravity, ("included", "removed")),
            ("--gravity-filter", self.gravity_filter, tuple(GRAVITY_FILTERS)),
            ("--scores", self.scores, ("logits", "probabilities")),
        )
        for flag, choice, allowed in choices:
            if choice is not None and choice not in allowed:
                raise EdgeharError(f"{flag} is {' or '.join(allowed)}, not {choice!r}.")
        if not all(map(math.isfinite, self.mean or ())) or not all(0 < each < math.inf for each in self.std or ()):
            raise EdgeharError("--mean must be finite numbers, and --std positive ones.")
        self.unit()
        self.gyro_unit()

    def unit(self) -> Unit:
        try:
            return parse_units(self.units or "g")
        except EdgeharError as error:
            cure = "g, mg, m/s2, or the number that the model is given for 1 g"
            raise EdgeharError(f"--model-units is {cure}, not {self.units!r}.") from error

    def gyro_unit(self) -> Unit:
        return parse_gyro_units(self.gyro_units or "rad/s")

    @property
    def window_samples(self) -> int | None:
        return None if self.window is None else max(1, round(self.window * self.rate))

    def named_channels(self) -> tuple[str, ...] | None:
        """With each group as its three axes."""
        if self.channels is None:
            return None
        names: list[str] = []
        for word in self.channels:
            name = word.removeprefix("-").lower()
            if name not in (*GROUPS, *CHANNELS):
                raise EdgeharError(
                    f"there is no channel {word!r}.{nearest(name, [*GROUPS, *CHANNELS])} --channels takes acc, gyro, "
                    "body and gravity, their axes (ax, gx, body_x, gravity_x and so on), and magnitude."
                )
            sign = "-" if word.startswith("-") else ""
            names += [sign + each for each in GROUPS.get(name, (name,))]
        return tuple(names)

    def channels_of(self, count: int) -> tuple[str, ...]:
        if names := self.named_channels() or USUAL_CHANNELS.get(count):
            return names
        examples = {1: "magnitude", 4: "acc,magnitude", 9: "body,gyro,acc, which is UCI HAR's order"}
        raise EdgeharError(
            f"the model takes {count} channels, and its file cannot say which. Name them, as in "
            f"--channels {examples.get(count, 'acc,gyro,gravity,magnitude')}. "
            "edgehar has one accelerometer and one gyroscope to give, and no magnetometer."
        )

    def front_end(self, window: int, count: int, channels_first: bool) -> FrontEndSettings:
        """The model is given (signal in its units - mean) / std."""
        signed = self.channels_of(count)
        signals = [self._signal(name.removeprefix("-")) for name in signed]
        means = _for_each(self.mean or (0.0,), count, "--mean")
        deviations = _for_each(self.std or (1.0,), count, "--std")
        offsets = []
        scales = []
        for name, signal, mean, deviation in zip(signed, signals, means, deviations, strict=True):
            unit = self.gyro_unit() if signal in ROTATION else self.unit()
            size = -unit.scale if name.startswith("-") else unit.scale
            offsets.append(mean * size)
            scales.append(1 / (size * deviation))

        uses_gravity = any(signal in (*BODY, *GRAVITY) for signal in signals)
        cutoff = self.gravity_cutoff / (self.rate / 2)
        if uses_gravity and cutoff >= 1:
            raise EdgeharError("--gravity-cutoff must be below half of --model-rate.")
        hop = self.hop or min(LONGEST_USUAL_HOP, window / self.rate / 2)
        return FrontEndSettings(
            rate=self.rate,
            window=window,
            hop=max(1, round(hop * self.rate)),
            channels=tuple(signals),
            gravity=GRAVITY_FILTERS[self.gravity_filter] if uses_gravity else "streaming",  # the cheaper, if unused
            filter_order=GRAVITY_FILTER_ORDER,
            filter_cutoff=cutoff if cutoff < 1 else FrontEndSettings.filter_cutoff,
            offset=tuple(offsets),
            scale=tuple(scales),
            channels_first=channels_first,
        )

    def _signal(self, name: str) -> str:
        if self.gravity != "removed":
            return name
        if name == "magnitude":
            raise EdgeharError("the magnitude always includes gravity. Compute the other inside the model.")
        return BODY[ACCELERATION.index(name)] if name in ACCELERATION else name

    def assumptions(self, count: int) -> list[str]:
        """What was not given, and matters."""
        names = [name.removeprefix("-") for name in self.channels_of(count)]
        assumed = []
        if self.channels is None:
            assumed.append(f"the channels are {','.join(names)} (--channels)")
        if self.units is None and set(names) - set(ROTATION):
            assumed.append("acceleration is in g (--model-units)")
        if self.gravity is None and set(names) & set(ACCELERATION) and not set(names) & set(BODY):
            assumed.append("gravity is included (--gravity)")
        if self.gyro_units is None and set(names) & set(ROTATION):
            assumed.append("rotation is in rad/s (--model-gyro-units)")
        if self.mean is None and self.std is None:
            assumed.append("nothing is standardised (--mean, --std)")
        return assumed


def _for_each(values: tuple[float, ...], count: int, flag: str) -> tuple[float, ...]:
    if len(values) not in (1, count):
        raise EdgeharError(f"{flag} has {len(values)} numbers. Give one, or one for each of the {count} channels.")
    return values * (count // len(values))
