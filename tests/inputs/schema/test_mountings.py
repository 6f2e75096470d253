import shutil

import numpy as np
import pytest

from edgehar.inputs.schema.calibration import fit_calibration
from edgehar.inputs.schema.mountings import save_mounting, saved_mounting
from tests.support import ROOT


@pytest.mark.parametrize(("version", "more"), [(1, {}), (2, {"calibration": "1.1,1,1,0,0,-0.05"})])
def test_each_version_of_the_file_opens_and_outlasts_a_save(version, more, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (tmp_path / "edgehar").mkdir()
    shutil.copy(ROOT / f"tests/formats/mountings-v{version}.json", tmp_path / "edgehar/mountings.json")
    save_mounting("ble:other", "x,y,z", "right")
    assert saved_mounting("ble:Polar") == {"axes": "y,-x,z", "wrist": "left", **more}


def test_six_rough_poses_give_gain_and_offset():
    poses = np.vstack([np.eye(3), -np.eye(3)]) + np.random.default_rng(0).normal(0, 0.1, (6, 3))
    poses /= np.linalg.norm(poses, axis=1, keepdims=True)
    gain, offset = np.array([1.2, 0.85, 1.05]), np.array([0.1, -0.05, 0.15])
    found = fit_calibration((poses - offset) / gain).split(",")
    np.testing.assert_allclose(np.array(found, float), [*gain, *offset], atol=1e-3)
