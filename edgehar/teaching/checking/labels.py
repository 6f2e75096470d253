"""Examples that a model, taught without them, takes for another class.

This is confident learning (Northcutt, Jiang and Chuang, JAIR 70, 2021): a label is doubted only where the other class
is given as surely as it is to its own examples, so classes that are simply alike raise no alarm.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from edgehar.messages import RESERVED_LABELS
from edgehar.native.signal import resample
from edgehar.runtime.core import Core, unit_rows
from edgehar.teaching.activities import fit_head
from edgehar.teaching.checking.stillness import STILL_MOTION
from edgehar.teaching.checking.suspects import Example, Suspect, by_class

FOLDS = 5
MOST_WINDOWS = 6000  # of all examples together, so that a large folder takes seconds too
WINDOWS_EACH = (1, 12)  # the fewest and the most of one example
FEWEST_EXAMPLES = 2  # of a class: one to doubt, and one to learn from
POSTURE_WEIGHT = 0.15  # beside 1 for the embedding, as in teaching
LEAST_SPREAD = 0.03  # g, added to a posture's spread so that a constant one is not magnified
PATH_SECONDS = 6.0  # An example no longer than this is one movement, whose order in time matters
PATH_POINTS = 8
OWN_SHARE = 0.2  # of the chance that its class's examples usually get, below which a label is doubted
OTHER_SHARE = 0.4  # of the chance that the other class's examples usually get, which it must reach
LEAST_RECOGNISED = 1.5  # times a guess's chance. A class that gets less cannot vouch for anything
LEAST_ODDS = 4.0  # of the other class against its own
SURE_MOVEMENT = 0.7  # chance of its own class by movement alone, above which only its posture is odd


def _path(samples: np.ndarray) -> np.ndarray:
    """The mean of each part of a movement, in order, less that of the whole."""
    stretched = np.repeat(samples, PATH_POINTS, axis=0).reshape(PATH_POINTS, -1, 3)
    return (stretched.mean(1) - samples.mean(0)).ravel()


def _features(core: Core, example: Example, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For some windows: the embedding, which no mounting changes, and the posture and path, which it does."""
    settings = core.front_end.settings
    samples = example.samples
    if example.rate != settings.rate:
        samples = resample(samples, example.rate, settings.rate)
    path = _path(example.samples) if example.seconds <= PATH_SECONDS else np.zeros(3 * PATH_POINTS)
    lacking = max(0, settings.window + 2 - len(samples))
    windows = core.front_end.windows(np.pad(samples, ((lacking, 0), (0, 0)), "symmetric"), settings.rate)
    chosen = np.unique(((np.arange(count) + 0.5) * len(windows) / count).astype(int))
    embeddings = core.outputs(windows[chosen])[1]
    assert embeddings is not None
    postures = core.front_end.posture(windows[chosen])
    return unit_rows(embeddings), np.hstack([postures, np.tile(path, (len(chosen), 1))])


def _held_out_chances(points: np.ndarray, owners: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each example, the chance of each class, by a head that was fitted to other examples."""
    classes = int(targets.max()) + 1
    folds = np.empty(len(targets), int)
    folds[np.argsort(targets, kind="stable")] = np.arange(len(targets)) % FOLDS
    chances = np.zeros((len(targets), classes))
    for fold in np.unique(folds):
        learning = folds[owners] != fold
        examples_in_class = np.bincount(targets[folds != fold], minlength=classes)
        weights = 1 / np.bincount(owners)[owners[learning]] / examples_in_class[targets[owners[learning]]]
        head = fit_head(points[learning], targets[owners[learning]], weights, classes)
        scores = points[~learning] @ head[:, :-1].T + head[:, -1]
        odds = np.exp(scores - scores.max(1, keepdims=True))
        np.add.at(chances, owners[~learning], odds / odds.sum(1, keepdims=True))
    return chances / np.bincount(owners)[:, None]


def _doubts(chances: np.ndarray, targets: np.ndarray) -> dict[int, int]:
    """Each doubted example, with the class that it resembles."""
    own = chances[np.arange(len(targets)), targets]
    usual = np.array([np.quantile(own[targets == target], 0.5, method="higher") for target in range(chances.shape[1])])
    recognised = usual > LEAST_RECOGNISED / len(usual)
    likeliest = chances.argmax(1)
    best = chances.max(1)
    doubted = recognised[targets] & (own < OWN_SHARE * usual[targets]) & (best > LEAST_ODDS * own)
    doubted &= best > OTHER_SHARE * usual[likeliest]
    return {int(index): int(likeliest[index]) for index in np.flatnonzero(doubted)}


def wrong_labels(examples: list[Example], core: Core, turned: set[str]) -> Iterator[Suspect]:
    """`turned` names the examples whose posture is odd. They are judged by their movement alone."""
    examples = [each for each in examples if each.label not in RESERVED_LABELS]
    classes = {label: members for label, members in by_class(examples).items() if len(members) >= FEWEST_EXAMPLES}
    if len(classes) < 2:
        return
    labels = list(classes)
    examples = [each for members in classes.values() for each in members]
    targets = np.array([labels.index(each.label) for each in examples])
    count = int(np.clip(MOST_WINDOWS // len(examples), *WINDOWS_EACH))
    features = [_features(core, each, count) for each in examples]
    owners = np.repeat(np.arange(len(examples)), [len(embeddings) for embeddings, _ in features])
    embeddings, postures = (np.concatenate(parts) for parts in zip(*features, strict=True))
    postures *= POSTURE_WEIGHT / np.sqrt(postures.var(0) + LEAST_SPREAD**2)
    doubts = _doubts(_held_out_chances(np.hstack([embeddings, postures]), owners, targets), targets)
    if not doubts:
        return
    by_movement = _held_out_chances(embeddings, owners, targets)
    doubts_by_movement = _doubts(by_movement, targets)
    for index, other in doubts.items():
        example = examples[index]
        if example.name in turned and index not in doubts_by_movement:
            continue
        if by_movement[index, targets[index]] <= SURE_MOVEMENT:
            message = f"it looks like {labels[other]}, not {example.label}. If so, give it that label"
            yield example.suspect("label", message, labels[other])
        elif not example.is_background and np.median(example.motion) >= STILL_MOTION:
            message = f"it moves like the rest of {example.label}, in another posture. Check how the sensor was worn"
            yield example.suspect("mounting", message)
