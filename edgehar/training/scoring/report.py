"""One self-contained page on an evaluation."""

from __future__ import annotations

import base64
import io
from html import escape

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from sklearn.manifold import TSNE
from sklearn.metrics import auc, roc_curve

from edgehar.common.pages import html_page, html_table
from edgehar.training.scoring import metrics
from edgehar.training.scoring.evaluate import Evaluation

MOST_TSNE_POINTS = 1500


def _picture(figure: Figure, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, bbox_inches="tight")
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'


def _colour(target: int) -> tuple[float, ...]:
    return matplotlib.colormaps["tab20"]((2 * target + target // 10) % 20)


def _confusion(matrix: np.ndarray, labels: tuple[str, ...]) -> str:
    side = 2.5 + 0.4 * len(labels)
    axes = (figure := Figure((side, side))).subplots()
    shares = matrix / np.maximum(matrix.sum(1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(matrix):
        if count:
            axes.text(
                column, row, count, ha="center", va="center", size=8, color="w" if shares[row, column] > 0.55 else "k"
            )
    axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel="predicted", ylabel="true")
    return _picture(figure, "confusion matrix")


def _roc(evaluation: Evaluation) -> str:
    targets, scores = evaluation.pooled("targets"), evaluation.pooled("scores").astype(np.float64)
    if not evaluation.folds[0].bundle.decision.scores_are_probabilities:
        scores -= np.logaddexp.reduce(scores, axis=1, keepdims=True)
    if len(np.unique(targets)) < 2:
        return "<p>The test windows hold only one class.</p>"
    axes = (figure := Figure((6, 4.5))).subplots()
    for target in np.unique(targets):
        false, true, _ = roc_curve(targets == target, scores[:, target])
        axes.plot(false, true, color=_colour(target), label=f" {evaluation.labels[target]} ({auc(false, true):.3f})")
    axes.set(xlabel="false positive rate", ylabel="true positive rate")
    axes.legend(title="area under the curve", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return _picture(figure, "ROC curves")


def _tsne(evaluation: Evaluation) -> str:
    """Of one fold, because each fold's model has a space of its own."""
    fold = max(evaluation.folds, key=lambda fold: len(fold.targets))
    chosen = np.random.default_rng(0).permutation(len(fold.targets))[:MOST_TSNE_POINTS]
    if len(chosen) < 5 or not np.ptp(fold.embeddings[chosen], axis=0).any():
        return "<p>Too few different windows.</p>"
    tsne = TSNE(perplexity=min(30, (len(chosen) - 1) / 3), init="random", random_state=0)
    points, targets = tsne.fit_transform(fold.embeddings[chosen]), fold.targets[chosen]
    axes = (figure := Figure((6, 5))).subplots()
    for target in np.unique(targets):
        x, y = points[targets == target].T
        axes.scatter(x, y, s=8, color=_colour(target), label=f" {evaluation.labels[target]}")
    axes.set(xticks=[], yticks=[], title="test windows of the largest fold")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=2)
    return _picture(figure, "t-SNE")


def _curves(evaluation: Evaluation) -> str:
    histories = [fold.history for fold in evaluation.folds if fold.history]
    if not histories:
        return "<p>Nothing was trained in epochs for this score.</p>"
    names = list(histories[0][0])
    figure = Figure((4.5 * len(names), 3.2), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names)), strict=True):
        for history in histories:
            axes.plot(range(1, len(history) + 1), [epoch[name] for epoch in history], linewidth=0.9, marker=".", ms=2)
        axes.set(xlabel="epoch", ylabel=name.replace("_", " ") if "_" in name else f"training {name}")
    return _picture(figure, "training curves, a line for each fold")


def _percents(*shares: float) -> list[str]:
    return [f"{100 * share:.1f}" for share in shares]


def report_page(evaluation: Evaluation) -> str:
    summary, labels = evaluation.summary(), evaluation.labels
    targets, scores, subjects = (evaluation.pooled(name) for name in ("targets", "scores", "subjects"))
    matrix = metrics.confusion(targets, scores.argmax(1), len(labels))

    overall = []
    for name, column in ((f"{summary['precision']}, as deployed", "scores"), ("float", "float_scores")):
        folds = [metrics.summary(fold.targets, getattr(fold, column)) for fold in evaluation.folds]
        pooled = metrics.summary(targets, evaluation.pooled(column))
        means = (float(np.mean([fold[key] for fold in folds])) for key in ("accuracy", "macro_f1"))
        overall.append([name, *_percents(*means, pooled["accuracy"], pooled["macro_f1"])])
    by_class = zip(labels, matrix.sum(1), *metrics.per_class(matrix).values(), strict=True)
    by_subject = {
        name: metrics.summary(targets[subjects == name], scores[subjects == name]) for name in np.unique(subjects)
    }
    subject_rows = [
        [name, (subjects == name).sum(), *_percents(s["accuracy"], s["macro_f1"])] for name, s in by_subject.items()
    ]

    with matplotlib.rc_context({"text.parse_math": False}):  # a label may hold dollar signs
        sections = {
            "Float beside int8": html_table(["model", "accuracy", "macro F1", "pooled accuracy", "pooled F1"], overall),
            "Confusion matrix": _confusion(matrix, labels),
            "Classes": html_table(
                ["class", "windows", "precision", "recall", "F1"], [[a, b, *_percents(*c)] for a, b, *c in by_class]
            ),
            "Subjects": html_table(["subject", "windows", "accuracy", "macro F1"], subject_rows),
            "ROC curves": _roc(evaluation),
            "t-SNE": _tsne(evaluation),
            "Training curves": _curves(evaluation),
        }
    lead = f"Protocol {summary['protocol']}: {len(evaluation.folds)} folds, {len(targets)} test windows, in percent."
    lead += f" This score leaks: {summary['leak']}." if summary["leak"] else ""
    return html_page(f"{summary.get('recipe', 'A bundle')} on {summary['data']}", f"<p>{escape(lead)}</p>", sections)
