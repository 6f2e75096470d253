"""Fits what turns a network's outputs into decisions: prototypes, temperature, `unknown` and `still`.

NumPy only, because `teach` does this on the device.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.native.decide import Decider, DecisionRule, DecisionSettings
from edgehar.runtime.core import unit_rows

PROTOTYPES_PER_CLASS = 3
SPREAD_DIRECTIONS = 32
LARGEST_EMBEDDING = 1024
KNOWN_KEPT = 0.95
QUIET_SHARE = 0.1
"""A class is quiet if more than this share of its training windows would count as still."""
SIMILARITY_WEIGHT = 1.0
"""Mixing in the top probability only ever caught fewer unknowns."""


class Decided(NamedTuple):
    labels: np.ndarray
    """Indices: the classes, then still, then unknown."""
    confidence: np.ndarray
    familiarity: np.ndarray


def decide_each(
    bundle: Bundle,
    scores: np.ndarray,
    embeddings: np.ndarray | None,
    motion: np.ndarray,
    postures: np.ndarray | None = None,
) -> Decided:
    """The device's decisions for a sequence of outputs."""
    rule = DecisionRule(bundle.decision, bundle.labels, bundle.arrays)
    score = np.zeros(scores.shape[1], np.float32)
    embedding = None if embeddings is None else np.zeros(embeddings.shape[1], np.float32)
    decider, rows = Decider(rule, score, embedding), []
    for index in range(len(scores)):
        score[:] = scores[index]
        if embedding is not None and embeddings is not None:
            embedding[:] = embeddings[index]
        label = decider.decide(motion[index], None if postures is None else postures[index])
        rows.append((label, decider.state.confidence, decider.state.familiarity))
    labels, confidence, familiarity = np.array(rows).reshape(-1, 3).T
    return Decided(labels.astype(int), confidence, familiarity)


def _centres(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """k-means on the unit sphere, started along the main direction. Gives the centres and each point's offset."""
    centred = points - points.mean(0)
    along = centred @ np.linalg.svd(centred[:: len(points) // 500 + 1], full_matrices=False)[2][0]
    parts = np.array_split(np.argsort(along), min(PROTOTYPES_PER_CLASS, len(points)))
    centres = unit_rows(np.array([points[part].mean(0) for part in parts]))
    for _ in range(10):
        nearest = (points @ centres.T).argmax(1)
        centres = unit_rows(np.array([points[nearest == index].mean(0) for index in np.unique(nearest)]))
    return centres, points - centres[(points @ centres.T).argmax(1)]


def describe_classes(embeddings: np.ndarray | None, targets: np.ndarray) -> dict[str, np.ndarray]:
    """A bundle's memory of its classes: a few prototypes of each, and how windows spread around them."""
    if embeddings is None or embeddings.shape[1] > LARGEST_EMBEDDING:
        return {}
    points, classes = unit_rows(embeddings), np.unique(targets)
    centres, offsets = zip(*(_centres(points[targets == target]) for target in classes), strict=True)
    scattered = np.concatenate(offsets)
    variances, directions = np.linalg.eigh(scattered.T @ scattered / len(scattered))
    arrays = {
        "prototypes": np.concatenate(centres),
        "prototype_labels": np.repeat(classes, [len(each) for each in centres])[:, None],
        "spread": (directions * np.sqrt(variances.clip(0))).T[::-1][:SPREAD_DIRECTIONS],
    }
    return {name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()}


def fit_temperature(logits: np.ndarray, targets: np.ndarray) -> float:
    """The best on held-out windows. One imagined mistake keeps a small, perfect set from making it overconfident."""
    doubt = 1 / (len(targets) + 1)

    def loss(temperature: float) -> float:
        scaled = (logits - logits.max(1, keepdims=True)) / temperature
        surprise = np.log(np.exp(scaled).sum(1, keepdims=True)) - scaled
        return float((1 - doubt) * surprise[np.arange(len(targets)), targets].mean() + doubt * surprise.mean())

    return float(min(np.geomspace(0.2, 10, 80), key=loss))


def quiet_labels(labels: tuple[str, ...], targets: np.ndarray, motion: np.ndarray) -> tuple[str, ...]:
    still = motion < DecisionSettings.still_motion
    return tuple(labels[target] for target in np.unique(targets) if still[targets == target].mean() > QUIET_SHARE)


def calibrated(
    bundle: Bundle, scores: np.ndarray, embeddings: np.ndarray | None, targets: np.ndarray, kept: float = KNOWN_KEPT
) -> DecisionSettings:
    """The bundle's settings with temperature and the threshold for `unknown` fitted to held-out windows.

    Windows beyond the last target are known movement too, but have no one label.
    """
    logits = np.log(scores.clip(0) + 1e-3) if bundle.decision.scores_are_probabilities else scores
    settings = replace(
        bundle.decision,
        temperature=fit_temperature(logits[: len(targets)], targets),
        similarity_weight=SIMILARITY_WEIGHT if "prototypes" in bundle.arrays else 0.0,
    )
    familiarity = decide_each(replace(bundle, decision=settings), scores, embeddings, np.ones(len(scores))).familiarity
    return replace(settings, least_familiarity=float(np.quantile(familiarity, 1 - kept)))
