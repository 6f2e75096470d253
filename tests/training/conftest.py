import pytest

from tests.support import DATA, need


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    import torch

    torch.set_num_threads(1)


@pytest.fixture(scope="session")
def small(wharf):
    """Three activities of several people: a few hundred real windows."""
    from edgehar.training.data.dataset import Dataset
    from edgehar.training.data.sets.wharf import ORIGIN

    chosen = [each for each in wharf if each.label in ("walk", "drink_glass", "sitdown_chair")][::5]
    return Dataset.cut(ORIGIN, chosen, 160, 80)


@pytest.fixture(scope="session")
def hapt():
    from edgehar.training.data.sets import load_dataset

    need((DATA / "hapt.zip").exists(), "HAPT is missing: run `edgehar data get hapt` and set EDGEHAR_DATA")
    return load_dataset("hapt")
