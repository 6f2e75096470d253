import pytest

from tests.support import ROOT
from tests.surface import surface


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("release", sorted(ROOT.glob("tests/formats/surface-*.txt")), ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(today, release):
    released = set(release.read_text(encoding="utf-8").splitlines())
    assert len(released) > 500 and sorted(released - today) == []
