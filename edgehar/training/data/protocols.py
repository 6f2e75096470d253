"""Which windows train and which test."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings import holdout
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.sets import wharf

PUBLISHED = ("snow", "fnow", "loto", "loso")
PROTOCOLS = ("auto", *PUBLISHED, "official", "subject", "recording", "dataset")
_SAME_PEOPLE = "the same people are on both sides, so a new wearer will see less"
_LEAKS = {
    "snow": "overlapping windows of one recording are on both sides, so the score is optimistic",
    "fnow": "windows of one recording are on both sides, so the score is optimistic",
    "loto": _SAME_PEOPLE,
    "recording": _SAME_PEOPLE,
    "time": "parts of one recording are on both sides, so the score is optimistic",
}


@dataclass(frozen=True)
class Split:
    protocol: str
    dataset: Dataset
    test_fold: np.ndarray
    """For each window, the fold that tests it, or -1 if it only ever trains."""
    published: bool = False

    @property
    def count(self) -> int:
        return int(self.test_fold.max()) + 1

    @property
    def leak(self) -> str | None:
        return _LEAKS.get(self.protocol)

    def sides(self, fold: int) -> tuple[Dataset, Dataset]:
        training, test = self.dataset.subset(self.test_fold != fold), self.dataset.subset(self.test_fold == fold)
        subjects, sources = set(test.subjects), set(test.sources) if self.protocol == "dataset" else set()
        weak = [each for each in self.dataset.weak if each.subject not in subjects and each.source not in sources]
        if self.protocol == "dataset":  # a class that only the held-out set has could not have been learnt
            test = test.subset(np.isin(test.targets, training.targets))
        return replace(training, weak=weak), replace(test, weak=[])


def _deal(groups: np.ndarray, targets: np.ndarray, folds: int) -> np.ndarray:
    """Deal whole groups out to folds, class by class, in an order that is shuffled but always the same."""
    names, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
    order = np.lexsort((np.random.default_rng(0).random(len(names)), targets[first]))
    fold_of = np.empty(len(names), int)
    fold_of[order] = np.arange(len(names)) % folds
    return fold_of[inverse]


def honest_grouping(dataset: Dataset) -> str:
    """By subject if every class has a second subject to learn from, else by recording."""
    return "subject" if holdout.each_class_has_two(dataset.targets, dataset.subjects) else "recording"


def _by_dataset(dataset: Dataset) -> Split:
    sources, targets = dataset.sources, dataset.targets
    sharing = [name for name in np.unique(sources) if np.isin(targets[sources == name], targets[sources != name]).any()]
    if not sharing:
        raise EdgeharError("protocol dataset needs two DATA with a class in common. Give several, and map --labels.")
    return Split("dataset", dataset, np.select([sources == name for name in sharing], range(len(sharing)), -1))


def split(dataset: Dataset, protocol: str = "auto", folds: int = 5) -> Split:
    if protocol == "auto":
        protocol = "official" if dataset.official_test is not None else honest_grouping(dataset)
    if protocol not in PROTOCOLS:
        raise EdgeharError(f"there is no protocol {protocol!r}. Choose from: {', '.join(PROTOCOLS)}.")
    if protocol == "official":
        if dataset.official_test is None:
            raise EdgeharError(f"{dataset.origin.name} has no official split. Use --protocol subject or recording.")
        return Split(protocol, dataset, dataset.official_test.astype(int) - 1, published=True)
    if dataset.origin == wharf.ORIGIN and protocol in PUBLISHED and (found := wharf.published_folds(dataset, protocol)):
        return Split(protocol, *found, published=True)
    if protocol == "dataset":
        return _by_dataset(dataset)
    if protocol == "fnow":
        dataset = dataset.subset(dataset.starts % dataset.window == 0)

    by_subject = protocol in ("loso", "subject")
    groups = dataset.subjects if by_subject else dataset.names if protocol in ("loto", "recording") else None
    groups = np.arange(len(dataset)) if groups is None else groups
    available = len(np.unique(groups))
    if available < 2 or folds < 2:
        hint = "Use --protocol recording." if by_subject and folds > 1 else "Record more, and keep --folds above 1."
        raise EdgeharError(
            f"protocol {protocol} needs two {'subjects' if by_subject else 'recordings'} or more. {hint}"
        )
    count = available if protocol == "loso" else min(10 if protocol in PUBLISHED else folds, available)
    return Split(protocol, dataset, _deal(groups, dataset.targets, count))


def hold_out(dataset: Dataset, share: float = 0.2) -> tuple[Dataset, Dataset, str]:
    """Training and validation windows that never overlap, with every class left to train on; and by what."""
    held, kind = holdout.hold_groups(dataset.targets, dataset.subjects, dataset.names, share)
    training, validation = _hold_ends(dataset) if kind == "time" else (dataset.subset(~held), dataset.subset(held))
    unlabelled = sorted({each.subject for each in dataset.weak} - set(dataset.subjects))
    unseen = {*set(validation.subjects) - set(training.subjects), *unlabelled[round(0.5 / share) :: round(1 / share)]}
    training = replace(training, weak=[each for each in dataset.weak if each.subject not in unseen])
    return training, replace(validation, weak=[each for each in dataset.weak if each.subject in unseen]), kind


def _hold_ends(dataset: Dataset) -> tuple[Dataset, Dataset]:
    """With one recording of some class: test on the last third of each, less the windows that straddle the cut."""
    lengths = np.array([len(recording.samples) for recording in dataset.recordings])[dataset.owners]
    cuts = holdout.end_starts(lengths, dataset.window)
    held = dataset.starts >= cuts
    if not held.any():
        seconds = 2.5 * dataset.window / dataset.rate
        raise EdgeharError(f"too little data to test on. Record each activity twice, or for over {seconds:.0f} s.")
    return dataset.subset(dataset.starts + dataset.window <= cuts), dataset.subset(held)
