"""A decision tree whose branch leads back to itself is a loop without end, and ONNX Runtime does not look for one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from edgehar.bundle import protobuf
from edgehar.bundle.loop_limits import Unsafe
from edgehar.bundle.onnx_fields import Attribute, Node
from edgehar.bundle.protobuf import Bytes

_IDS = 1 << 32
"""The engine may keep only 32 bits of a tree's or a node's number."""


def _branches(node: Bytes) -> Iterator[tuple[int, int, int]]:
    """Each one's tree, the node that it leaves, and the node that it leads to."""
    listed = protobuf.each(node, Node.ATTRIBUTE)
    attributes = {protobuf.text(each, Attribute.NAME): each for each in listed}
    if len(attributes) < len(listed):
        raise ValueError("an attribute is given twice")

    def numbers(name: str) -> list[int]:
        return protobuf.integers(attributes.get(f"nodes_{name}", b""), Attribute.INTEGERS)

    if protobuf.text(node, Node.OPERATOR) == "TreeEnsemble":  # which numbers all nodes by place, and leaves apart
        for side in ("true", "false"):
            sides = zip(numbers(f"{side}nodeids"), numbers(f"{side}leafs"), strict=True)
            yield from ((0, parent, child) for parent, (child, is_leaf) in enumerate(sides) if not is_leaf)
        return
    modes = protobuf.texts(attributes.get("nodes_modes", b""), Attribute.STRINGS)
    columns = map(numbers, ("treeids", "nodeids", "truenodeids", "falsenodeids"))
    for mode, tree, parent, if_true, if_false in zip(modes, *columns, strict=True):
        if mode != "LEAF":
            yield tree, parent, if_true
            yield tree, parent, if_false


def screen_trees(node: Bytes) -> None:
    branches = list(_branches(node))
    if all(0 <= tree < _IDS and 0 <= parent < child < _IDS for tree, parent, child in branches):
        return  # as most exporters number them
    children = defaultdict(list)
    for tree, parent, child in branches:
        children[tree % _IDS, parent % _IDS].append((tree % _IDS, child % _IDS))
    try:
        TopologicalSorter(children).prepare()
    except CycleError as error:
        raise Unsafe("has a decision tree that leads back into itself") from error
