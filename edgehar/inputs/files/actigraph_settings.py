"""What an ActiGraph file says of its device: the rate, the zone, and how counts become g and °C.

The scale and the axes are as github.com/actigraph/GT3X-File-Format gives them. The calibration files are not
described there, and are read as ActiGraph's own pygt3x reads them.
"""

from __future__ import annotations

import json
import re
import struct
from datetime import timedelta, timezone
from typing import Any

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.zones import LARGEST_OFFSET, offset_in

# Keys of the PARAMETERS record: an address space and an identifier.
FIRMWARE_VERSION, ACCEL_SCALE, SAMPLE_RATE, UTC_OFFSET = (0, 13), (0, 55), (1, 10), (1, 40)
USUAL_SCALE, SCALE_AT_6_G = 256, 341  # counts in 1 g
SCALES = (16, 32768)  # counts in 1 g, beyond which a stated scale is damage
TURNED_FIRMWARE = "1.6.0"  # of the wGT3X-BT, which wrote its axes turned by 90° about z
TURNED_BACK = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])  # x is the written y, and y the written -x
MATRIX_METHOD = 2  # the one `calibrationMethod` that is left to the reader
CROSS_AXIS_BASE = 250  # counts in 1 g, from which a cross-axis sensitivity is counted
THERMOMETERS = {0: ("mcu", "<H"), 1: ("adxl", "<h")}  # the processor's, and the accelerometer's


def _decoded_float(code: int) -> float:
    """A signed exponent in the top byte, above a signed 24-bit fraction."""
    fraction = int.from_bytes((code & 0xFFFFFF).to_bytes(3, "little"), "little", signed=True)
    return fraction / 2**23 * 2.0 ** (code >> 24)


def _json(text: bytes, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text or "{}"))
    except (ValueError, TypeError, RecursionError) as error:
        raise EdgeharError(f"its {name} is damaged. Download it again.") from error


class Settings:
    def __init__(self, members: dict[str, bytes], parameters: bytes) -> None:
        """`members` are the archive's small files, which a cut-off one lacks. `parameters` is that record's payload."""
        lines = members.get("info.txt", b"").decode(errors="replace").replace(",", ".")
        self._info = dict(re.findall(r"(\w[\w ]*): *([^\r\n]*)", lines))
        pairs = struct.iter_unpack("<HHi", parameters[: len(parameters) // 8 * 8])
        self._parameters = {(space, identifier): value for space, identifier, value in pairs}
        self._calibration = _json(members.get("calibration.json", b""), "calibration.json")
        self._thermometers = _json(members.get("temperature_calibration.json", b""), "temperature_calibration.json")
        self.rate = self._number("Sample Rate") or float(self._parameters.get(SAMPLE_RATE, 0))
        self.needs_calibration = not self._calibration.get("isCalibrated", True)

    def _number(self, name: str) -> float:
        match = re.match(r"\d+\.?\d*", self._info.get(name, ""))
        return float(match[0]) if match else 0.0

    @property
    def offset(self) -> timezone | None:
        """Of the clock that the device was set by."""
        if "TimeZone" in self._info:
            return offset_in(self._info["TimeZone"])
        offset = timedelta(seconds=self._parameters.get(UTC_OFFSET, 0))
        return timezone(offset) if offset and abs(offset) <= LARGEST_OFFSET else None

    @property
    def scale(self) -> float | None:
        """Counts in 1 g. None if nothing says."""
        for stated in (_decoded_float(self._parameters.get(ACCEL_SCALE, 0)), self._number("Acceleration Scale")):
            if SCALES[0] <= stated <= SCALES[1]:
                return stated
        if serial := self._info.get("Serial Number"):
            return SCALE_AT_6_G if serial.startswith(("NEO", "CLE", "MRA")) else USUAL_SCALE
        return None

    def is_turned(self, scale: float) -> bool:
        """Of 12-bit records. With no serial number, those at 256 counts are a wGT3X-BT's."""
        version = self._parameters.get(FIRMWARE_VERSION, 0)
        firmware = self._info.get("Firmware", f"{version >> 24}.{version >> 16 & 0xFF}.{version & 0xFFFF}")
        serial = self._info.get("Serial Number")
        is_model = serial.startswith("MOS") if serial else scale == USUAL_SCALE
        return is_model and firmware.strip() == TURNED_FIRMWARE

    def calibration(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts at 0 g, and the symmetric matrix that takes what is left to g. Each rate has its own."""
        method = self._calibration.get("calibrationMethod")
        if method != MATRIX_METHOD:
            raise EdgeharError(f"its samples need calibrating by an unknown method ({method}). Export it as CSV.")

        def value(name: str) -> float:
            return float(self._calibration[f"{name}_{self.rate:g}"])

        def entry(row: str, column: str) -> float:
            sensitivity = value("sensitivity" + "".join(sorted(row + column))) / 100
            return 1 / sensitivity if row == column else 1 / (sensitivity + CROSS_AXIS_BASE) - 1 / CROSS_AXIS_BASE

        try:
            zero = [value(f"offset{axis}") for axis in "XYZ"]
            matrix = [[entry(row, column) for column in "XYZ"] for row in "XYZ"]
        except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            said = f"its calibration.json has no usable values for {self.rate:g} Hz"
            raise EdgeharError(f"{said}. Export it as CSV.") from error
        return np.array(zero), np.array(matrix)

    def celsius(self, payload: bytes) -> float:
        """A record has 3 bytes for each thermometer. The accelerometer's is taken if it is there."""
        readings = {payload[at]: payload[at + 1 : at + 3] for at in range(0, len(payload) - 2, 3)}
        sensor = max(readings.keys() & THERMOMETERS.keys(), default=None)
        if sensor is None:
            return np.nan
        name, layout = THERMOMETERS[sensor]
        (reading,) = struct.unpack(layout, readings[sensor])
        points = self._thermometers
        if points.get("isCalibrated", True):
            return reading
        try:
            share = (reading - points[f"{name}TempLow"]) / (points[f"{name}TempHigh"] - points[f"{name}TempLow"])
            return points["tempLow"] + share * (points["tempHigh"] - points["tempLow"])
        except (KeyError, TypeError, ZeroDivisionError):
            return np.nan
