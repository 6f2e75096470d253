"""The recipes, a file for each.

Each module defines `RECIPES`, a dictionary of names and recipes. Adding a file adds its recipes.
"""

from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from edgehar.errors import EdgeharError
from edgehar.training.fitting.own_network import own_network
from edgehar.training.fitting.recipe import Recipe


def all_recipes() -> dict[str, Recipe]:
    modules = (import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__))
    return {name: recipe for module in modules for name, recipe in module.RECIPES.items()}


def find_recipe(name: str, settings: list[str] | None = None) -> Recipe:
    if name.endswith(".py"):
        return own_network(Path(name)).with_settings(settings or [])
    recipes = all_recipes()
    if name not in recipes:
        raise EdgeharError(f"there is no recipe {name!r}. Choose from: {', '.join(sorted(recipes))}.")
    return recipes[name].with_settings(settings or [])
