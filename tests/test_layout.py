"""The shape of the source tree. `make lint` checks that imports point one way."""

import ast
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest

from tests.support import ROOT

FOLDERS = sorted(path.parent for top in ("edgehar", "tools") for path in (ROOT / top).rglob("__init__.py"))


def order_of(imports):
    return list(TopologicalSorter(imports).static_order())


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("edgehar", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    imports["edgehar"] = set()  # the public names, which are imported on first use
    assert len(order_of(imports)) > 100
    with pytest.raises(CycleError):
        order_of(imports | {"edgehar.runtime.core": {"edgehar.runtime.model"}})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(ROOT)))
def test_each_folder_says_its_one_job(folder):
    job = ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8"))).split("\n")[0]
    assert job.endswith(".") and ". " not in job and " and " not in job


def test_the_tests_mirror_the_source():
    for folder in {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}:
        assert (ROOT / "edgehar" / folder).is_dir() or (ROOT / folder).is_dir()


def test_no_private_access_is_excused():
    sources = [path for top in ("edgehar", "tools") for path in (ROOT / top).rglob("*.py")]
    assert [path for path in sources if "SLF001" in path.read_text(encoding="utf-8")] == []
