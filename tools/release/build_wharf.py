"""Rebuilds the model that ships in the package, with its leave-one-subject-out score in its card."""

from dataclasses import replace

from edgehar.bundle.archive import write_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.cli.options import say
from edgehar.training.data.sets import load_dataset
from edgehar.training.fitting.recipe import Job
from edgehar.training.fitting.workers import Workers
from edgehar.training.recipes import find_recipe
from edgehar.training.train import train
from tools.studies.papers import evaluate, split_of


def main() -> None:
    with Workers() as workers:
        scores = evaluate(workers, "default", split_of("wharf", "loso")).summary()
    bundle = train(find_recipe("default"), load_dataset("wharf"), Job(), say)
    loso = (
        f"Leave one subject out, int8: accuracy {scores['accuracy']:.1%} and macro F1 {scores['macro_f1']:.1%} as the "
        f"mean over {len(scores['folds'])} volunteers; {scores['pooled_accuracy']:.1%} pooled."
    )
    card = {"recipe": "default", **bundle.card, "score": loso, "rebuild": "python -m tools.release.build_wharf"}
    write_bundle(replace(bundle, card=card), BUNDLED["wharf"])


if __name__ == "__main__":
    main()
