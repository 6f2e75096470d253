"""A running total of steps."""

from edgehar.runtime.detectors.base import Detector, Reading


class Steps(Detector):
    name = "steps"
    readings = (Reading("steps", "Steps", "total"),)

    def values(self) -> tuple[int, ...]:
        return (int(self.state.total + 0.5),)


DETECTOR = Steps
