"""Gravity is there, absent, or cannot be told, and only its absence refuses."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.schema.units import METRIC, MILLI_G, G
from edgehar.inputs.synthetic import synthetic_wrist
from tests.inputs.live.playing import lines, play
from tests.support import edgehar, labels_of, of_label, wrist_set, write_csv
from tools.rigs.scripted import paced
from tools.studies.gravity import read_as, shares, without_gravity

EXERCISES = ("leg_raised_crunch", "jumping_jack")


@pytest.mark.parametrize(
    "recordings",
    [
        lambda: [each for each in wrist_set("ulift") if each.label != "rest"][::3],
        lambda: of_label("dsads", "jumping") + of_label("dsads", "playing_basketball"),
        lambda: wrist_set("fbk_gestures")[::5],
    ],
    ids=["gym", "jumps", "gestures"],
)
def test_vigorous_movement_is_read_and_linear_acceleration_is_not(recordings):
    found = shares(recordings())
    assert found.worst_activity <= 0.03 and found.wrong_units == 0
    assert found.caught >= 0.98 and not found.long_refused < 0.95


@pytest.mark.parametrize(("name", "label"), [("paal_adl", "salute"), ("paal_adl", "dusting"), ("dsads", "jumping")])
def test_a_hard_movement_in_mg_is_never_taken_for_counts(name, label):
    found = [read_as(each.samples[:750].round(3), each.rate, MILLI_G)[0] for each in of_label(name, label)]
    assert set(found) <= {MILLI_G, None} and found.count(MILLI_G) > len(found) / 2


def test_an_arm_that_turns_right_over_still_holds_gravity():
    angle = np.linspace(0, 4 * np.pi, 240)
    samples = np.c_[np.cos(angle), np.sin(angle), 0 * angle] + np.random.default_rng(0).normal(0, 0.05, (240, 3))
    assert read_as(samples, 32, G) == (G, False)


def undecided_jacks():
    return next(
        each.samples for each in of_label("ulift", "jumping_jack") if read_as(each.samples[:200], 25, G) == (G, True)
    )


def test_a_stream_that_cannot_tell_goes_on_and_says_when_it_can():
    samples = np.vstack([undecided_jacks()[:200], synthetic_wrist(40, 25)])
    played = play(paced(lines(samples), 25))
    first, second = (event.message for event in played.events if event.kind == "gravity")
    assert "cannot tell" in first and "--units" in first and second.endswith("gravity is there, in g")
    np.testing.assert_allclose(played.samples, samples, atol=1e-4)


def test_a_stream_is_refused_once_gravity_proves_absent():
    linear = without_gravity(of_label("selfback", "walk_mod")[0].samples[:3000:2], 25) / METRIC.scale
    with pytest.raises(EdgeharError, match="holds no gravity"):
        play(paced(lines(linear), 25))


def test_explain_gives_each_finding_with_its_evidence(tmp_path):
    path = write_csv(tmp_path / "a.csv", undecided_jacks()[:200], 25)
    found = {line.split()[0]: line for line in edgehar("convert", path, "--explain").stdout.splitlines()}
    assert [found[name].split()[1] for name in ("columns", "units", "gravity")] == ["known", "assumed", "unknown"]
    assert "--units" in found["gravity"]
    assert "known    g (given)" in edgehar("convert", path, "--explain", "--units", "g").stdout


@pytest.mark.parametrize("label", EXERCISES)
def test_exercise_as_dated_log_lines_on_a_port_gives_decisions(label):
    samples, start = max(of_label("ulift", label), key=lambda each: each.seconds).samples, datetime(2024, 3, 14, 12)
    stamps = (f"{start + timedelta(seconds=n / 25):%Y-%m-%d %H:%M:%S,%f}"[:-3] for n in range(len(samples)))
    log = [
        f"{stamp} INFO {x:.3f}, {y:.3f}, {z:.3f}\n".encode() for stamp, (x, y, z) in zip(stamps, samples, strict=True)
    ]
    with VirtualPort() as port:
        port.play(log, 100, delay=1)
        assert len(labels_of(edgehar("run", port.path, "--model", "everyday", "--duration", 10).stdout)) >= 6


def test_a_folder_of_exercise_is_taught_with_no_flag(tmp_path):
    for label in EXERCISES:
        for number, each in enumerate(of_label("ulift", label)[:12]):
            write_csv(tmp_path / "gym" / label / f"p{number}_1.csv", each.samples, 25)
    edgehar("teach", tmp_path / "gym", "--out", tmp_path / "m.ehar")
    assert set(json.loads(edgehar("inspect", tmp_path / "m.ehar", "--json").stdout)["labels"]) == set(EXERCISES)
