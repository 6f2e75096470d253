"""Layouts composed from independent parts are read rightly or refused, and every suggested flag works."""

import json
import re
import shlex
from collections import Counter

import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.profiling.rig import ignore
from tests.support import INPUTS, need
from tools.studies.layouts import compose, outcomes

ROWS = synthetic_wrist(4, 50).round(3).tolist()
AMBIGUOUS = {
    "two triples": "".join(f"X:{x} Y:{y} Z:{z} X:{z} Y:{x} Z:{y}\n" for x, y, z in ROWS),
    "two named": "hip x (g),hip y (g),hip z (g),it's x (g),it's y (g),it's z (g)\n"
    + "".join(f"{x},{y},{z},{z},{y},{x}\n" for x, y, z in ROWS),
    "two devices": "".join(f"left {x} {y} {z}\nright {z} {y} {x}\n" for x, y, z in ROWS),
    "a sensor column": "sensor,x,y,z\n" + "".join(f"Ann's $1,{x},{y},{z}\nb,{z},{y},{x}\n" for x, y, z in ROWS),
    "five lively numbers": "".join(f"{x * y:.3f},{x},{y},{z},{y * z:.3f}\n" for x, y, z in ROWS),
    "a foreign header": "when,north,east,up\n" + "".join(f"{n / 50},{x},{y},{z}\n" for n, (x, y, z) in enumerate(ROWS)),
}

SURROUNDED = (
    "{x},{y},{z},1,0,0", "{x},{y},{z},{size:.3f}", "{x},{y},{z},{rssi}", "{x},{y},{z},{north},{east},{up}",
    "0.934,0.319,-0.025,0.158,{x},{y},{z}", "14-02-{s:06.3f} {x} {y} {z}", "14:2:{s:.0f} {x} {y} {z}",
    "2024-03-21 {x} {y} {z}", "21.03.2024 {x} {y} {z}", "10.0.0.7:5005 {x} {y} {z}", "078:01:39:{s:06.3f} {x} {y} {z}",
    "20240319T1045{s:06.3f}Z,{x},{y},{z}", "accel[x,y,z] = {x},{y},{z}", "az,ay,ax: {z},{y},{x}",
    "Raw: {x} {y} {z} Scaled: {x} {y} {z}",
    "Xraw = {x} Yraw = {y} Zraw = {z}\nXnorm = {north} Ynorm = {x} Znorm = {size:.3f}",
)  # fmt: skip


@pytest.fixture(autouse=True)
def layouts():
    need((INPUTS / "cases.json").exists(), f"the collected layouts are missing from {INPUTS}")


def test_right_or_refused_and_never_wrong(tmp_path):
    found = Counter(kind for seed in range(200) for kind, _ in outcomes(seed, tmp_path / "log"))
    assert found["misread"] == 0 and found["refused"] <= 0.03 * found.total()


@pytest.mark.parametrize("line", SURROUNDED)
def test_what_surrounds_the_axes_is_neither_a_sample_nor_a_gyroscope(tmp_path, line):
    with (path := tmp_path / "log").open("w") as file:
        for n, (x, y, z) in enumerate(ROWS):
            size = np.linalg.norm([x, y, z])
            field = dict(zip(("north", "east", "up"), np.round(np.array([z, x, y]) / size * 48, 1), strict=True))
            print(line.format(x=x, y=y, z=z, size=size, rssi=-60 - n * 7 % 13, s=8 + n / 50, **field), file=file)
    samples = np.vstack([rows.samples for rows in FileReader(path, ReadOptions(50), ignore)])
    np.testing.assert_allclose(samples, ROWS, atol=1e-6)


def refusal_of(path, **options):
    try:
        list(FileReader(path, ReadOptions(**options), ignore))
    except EdgeharError as error:
        return str(error)
    return ""


def test_every_flag_that_a_refusal_suggests_gets_past_it(tmp_path):
    cases = [INPUTS / case["path"] for case in json.loads((INPUTS / "cases.json").read_bytes())]
    contents = [path.read_bytes() for path in cases if path.is_file()] + [text.encode() for text in AMBIGUOUS.values()]
    pasted = 0
    for content in contents + [b"".join(compose(seed).lines) for seed in range(1100, 1300)]:
        (path := tmp_path / "input").write_bytes(content)
        for given in ({}, {"rate": 25}):
            said = refusal_of(path, **given)
            for flag in re.findall(r"(?:as in|Choose one:|(?<=\S) or) (--\S+ (?:'.*?'(?= |$)|[^\s.]*[^\s.,]))", said):
                name, value = shlex.split(flag)
                assert refusal_of(path, **given, **{name[2:].replace("-", "_"): value})[-60:] != said[-60:], flag
                pasted += 1
    assert pasted > 20


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_the_first_suggestion_reads_an_ambiguous_file(tmp_path, name):
    (path := tmp_path / "input").write_text(AMBIGUOUS[name])
    flag, value = shlex.split("--" + refusal_of(path, rate=50).split(" --", 1)[1])[:2]
    samples = np.vstack([rows.samples for rows in FileReader(path, ReadOptions(50, **{flag[2:]: value}), ignore)])
    assert len(samples) == len(ROWS) and (name == "five lively numbers" or np.allclose(samples, ROWS, atol=1e-6))
