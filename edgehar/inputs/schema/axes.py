"""Mapping a sensor's mounting onto the model's axes."""

from __future__ import annotations

import re
from typing import NamedTuple

from edgehar.errors import EdgeharError


class Axes(NamedTuple):
    """For each of the model's axes, the sensor's axis and its sign."""

    order: tuple[int, ...] = (0, 1, 2)
    signs: tuple[int, ...] = (1, 1, 1)
    mirrored: bool = False
    """The movement itself is reflected, as a left arm's is, which reverses every rotation."""

    @classmethod
    def parse(cls, text: str | None, wrist: str = "right") -> Axes:
        words = re.findall(r"([+-]?)([xyz])(?:,|$)", re.sub(r"\s", "", (text or "x,y,z").lower()))
        order = tuple("xyz".index(axis) for _, axis in words)
        if sorted(order) != [0, 1, 2] or len((text or ",,").split(",")) != len(order):
            raise EdgeharError(f"--axes names each of x, y and z once, as in x,-z,y, not {text!r}.")
        if wrist not in ("left", "right"):
            raise EdgeharError(f"the wrist is left or right, not {wrist!r}.")
        signs = [-1 if sign == "-" else 1 for sign, _ in words]
        signs[1] *= -1 if wrist == "left" else 1
        return cls(order, tuple(signs), wrist == "left")

    @property
    def rotation_signs(self) -> tuple[int, ...]:
        return tuple(-sign if self.mirrored else sign for sign in self.signs)
