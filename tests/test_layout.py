"""The shape of the source tree. `make lint` checks that imports point one way."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def order_of(imports):
    return list(TopologicalSorter(imports).static_order())


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("edgehar", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    imports["edgehar"] = set()  # the public names, which are imported on first use
    assert len(order_of(imports)) > 100
    with pytest.raises(CycleError):
        order_of(imports | {"edgehar.runtime.core": {"edgehar.runtime.model"}})
