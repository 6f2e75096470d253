import os

import pytest
from hypothesis import settings

import edgehar  # before any test imports ONNX Runtime, whose telemetry this turns off
from tests.support import DATA, need

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """Tests neither read nor write the user's cache and settings."""
    home = tmp_path_factory.mktemp("home")
    os.environ.update(XDG_CACHE_HOME=str(home / "cache"), XDG_CONFIG_HOME=str(home / "config"), EDGEHAR_DATA=str(DATA))


@pytest.fixture(scope="session")
def wharf():
    from edgehar.inputs.recordings.wharf import read_wharf

    need((DATA / "wharf.zip").exists(), "WHARF is missing: run `edgehar data get wharf` and set EDGEHAR_DATA")
    return read_wharf(DATA / "wharf.zip")


@pytest.fixture(scope="session")
def model():
    return edgehar.load()
