from dataclasses import replace

import numpy as np
import pytest

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.training.data import clips
from edgehar.training.data.combining import read_label_map
from edgehar.training.data.dataset import Dataset, Origin
from edgehar.training.data.roles import Roles, read_roles

RATE = 20


@pytest.fixture(autouse=True)
def few_simulated(monkeypatch):
    monkeypatch.setattr(clips, "_simulated", lambda make, rate: synthetic_wrist(24, rate)[None])


def drawn(labels, roles):
    parts = np.split(synthetic_wrist(30, RATE), 3)
    recordings = [Recording(part, RATE, label, "a", label) for part, label in zip(parts, labels, strict=True)]
    dataset = replace(Dataset.cut(Origin("synthetic"), recordings, 80, 20), roles=roles)
    return clips.ClipSampler(dataset, 160).draw(300, np.random.default_rng(0))


def test_classes_are_varied_by_their_roles_and_not_by_their_names():
    everyday = ("brush_teeth", "light_activity", "walk")
    own = Roles(
        idle=("b",),
        walking=("c",),
        locomotion=("c",),
        seated=("b",),
        riding_as=("b",),
        lifting_as=("b",),
        scrubbing=("a",),
        wiping_as=("b",),
        plainer={"a": "b"},
    )
    varied = drawn(everyday, read_label_map("everyday").roles)
    plain = drawn(everyday, Roles())
    assert all(map(np.array_equal, varied, drawn("abc", own)))
    assert all(map(np.array_equal, plain, drawn("abc", Roles())))
    assert (varied.details == -1).any() and not (plain.details == -1).any()


def test_no_clip_gets_a_class_that_the_data_lacks():
    assert drawn(("brush_teeth", "desk_work", "walk"), read_label_map("everyday").roles).allowed.any(1).all()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"walkng": []}, "Did you mean walking"),
        ({"idle": "rest"}, "as in"),
        ({"plainer": ["a"]}, "as in"),
        (1, "table"),
    ],
)
def test_a_wrong_role_is_named(table, words):
    with pytest.raises(EdgeharError, match=words):
        read_roles(table, "map.toml")
