"""Rebuilds `everyday` from the open wrist sets. docs/training.md says how to get them."""

from dataclasses import replace
from functools import cache

from edgehar.bundle.archive import write_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.cli.options import say
from edgehar.training.data.combining import combine
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.sets import wrist
from edgehar.training.data.sets.own import Windowing
from edgehar.training.fitting.recipe import Job
from edgehar.training.recipes import find_recipe
from edgehar.training.train import train

RECIPE = find_recipe("everyday")
NOTE = (
    "nurse_shifts, seated_interviews and written_exams have no labels. They, and the recordings of other sets that mix "
    "activities, are model-labelled with a set of allowed classes. Some training clips are synthetic. "
    "The licences are as the sets' listings, or the copies that were used, state them. The copy of selfback has 34 "
    "people and UCI's release 33, so a rebuild from official downloads gives a slightly different model."
)


@cache
def open_sets() -> Dataset:
    return combine(list(wrist.OPEN), Windowing(*RECIPE.windowing), "everyday")


def main() -> None:
    bundle = train(RECIPE, open_sets(), Job(), say)
    rebuild = f"edgehar train {' '.join(wrist.OPEN)} --labels everyday --recipe everyday --out everyday.ehar"
    card = {"recipe": "everyday", **bundle.card, "note": NOTE, "rebuild": rebuild}
    write_bundle(replace(bundle, card=card), BUNDLED["everyday"])


if __name__ == "__main__":
    main()
