"""Scores from true and predicted classes."""

import numpy as np


def confusion(targets: np.ndarray, predicted: np.ndarray, classes: int) -> np.ndarray:
    """Rows are the truth."""
    return np.bincount(targets * classes + predicted, minlength=classes**2).reshape(classes, classes)


def per_class(matrix: np.ndarray) -> dict[str, np.ndarray]:
    right, said, true = np.diag(matrix), matrix.sum(0), matrix.sum(1)
    return {
        "precision": right / np.maximum(said, 1),
        "recall": right / np.maximum(true, 1),
        "f1": 2 * right / np.maximum(said + true, 1),
    }


def summary(targets: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Macro figures are over the classes that `targets` holds: some WHARF volunteers did only one activity."""
    matrix = confusion(targets, scores.argmax(1), scores.shape[1])
    present = matrix.sum(1) > 0
    macro = {f"macro_{name}": float(values[present].mean()) for name, values in per_class(matrix).items()}
    return {"accuracy": float(np.trace(matrix) / matrix.sum()), **macro}
