"""What `edgehar tune` varies in each recipe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.training.fitting.neural import NeuralRecipe
from edgehar.training.fitting.recipe import Recipe
from edgehar.training.recipes import default, jordao, ronao, wang

Point = dict[str, Any]


def _as_they_are(point: Point) -> Point:
    return point


@dataclass(frozen=True)
class Space:
    choices: dict[str, list[Any]]
    """In the order that a greedy search takes them."""
    start: Point
    to_fields: Callable[[Point], Point] = _as_they_are

    def settings(self, point: Point) -> list[str]:
        fields = self.to_fields(dict(point)).items()
        return [f"{name}={','.join(map(str, value)) if isinstance(value, list) else value}" for name, value in fields]


def _ronao_fields(point: Point) -> Point:
    layers = point.pop("layers")
    return {**point, "maps": [point["maps"]] * layers}


def _default_fields(point: Point) -> Point:
    layers, scale = point.pop("layers"), point.pop("scale")
    return {"widths": [max(8, 8 * round(width * scale / 8)) for width in default.Default.widths[:layers]], **point}


def space_of(recipe: Recipe) -> Space:
    if isinstance(recipe, ronao.Ronao):  # the paper's ranges, in its order
        choices: dict[str, list[Any]] = {"layers": [1, 2, 3, 4], "maps": [10, 30, 60, 100, 150, 200]}
        choices |= {"filter": [3, 5, 7, 9, 11, 13, 15], "pooling": [2, 3, 5, 7, 10, 15]}
        choices |= {"learning_rate": [0.005, 0.01, 0.02, 0.04]}
        return Space(
            choices, {"layers": 1, "maps": 30, "filter": 9, "pooling": 3, "learning_rate": 0.02}, _ronao_fields
        )
    if isinstance(recipe, default.Default):
        choices = {"scale": [0.25, 0.375, 0.5, 0.75, 1.0, 1.5], "layers": [3, 4, 5], "kernel": [3, 5, 7]}
        choices |= {"learning_rate": [0.02, 0.05, 0.08], "dropout": [0.1, 0.2, 0.4], "rotation": [6, 12, 18]}
        start = {"scale": 0.5, "layers": 5, "kernel": 5, "learning_rate": 0.05, "dropout": 0.2, "rotation": 12}
        return Space(choices, start, _default_fields)
    if isinstance(recipe, jordao.Jordao):
        choices = {
            "inputs": list(jordao.INPUTS),
            "kernel_height": [8, 12, 16],
            "kernel_width": [1, 2],
            "partition": [0, 4],
        }
        return Space(choices, {"inputs": "raw", "kernel_height": 12, "kernel_width": 2, "partition": 0})
    if isinstance(recipe, wang.Wang):
        choices = {
            "signals": list(wang.SIGNALS),
            "domain": list(wang.DOMAINS),
            "classifier": ["bayes", "tree", "adaboost", "forest"],
        }
        return Space(choices, {"signals": "comb", "domain": "both", "classifier": "forest"})
    if isinstance(recipe, NeuralRecipe):
        choices = {
            "learning_rate": [recipe.learning_rate * factor for factor in (0.25, 0.5, 1, 2)],
            "batch": [32, 64, 128],
        }
        return Space(choices, {"learning_rate": recipe.learning_rate, "batch": 64})
    raise EdgeharError("this recipe has no settings to search. Tune a network, or wang.")
