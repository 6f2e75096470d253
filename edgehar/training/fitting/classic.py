"""Recipes made of window features and a scikit-learn classifier."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import onnx
from skl2onnx import to_onnx
from sklearn.exceptions import ConvergenceWarning

from edgehar.errors import EdgeharError
from edgehar.native.signal import FrontEnd
from edgehar.training.data.dataset import Dataset
from edgehar.training.exporting.fitted import Fitted
from edgehar.training.fitting.recipe import Job, Recipe, model_inputs


@dataclass
class FittedEstimator(Fitted):
    estimator: Any = None
    classes: int = 0

    formats: ClassVar = (("onnx", "float"),)
    gives_probabilities: ClassVar = True

    def _placement(self) -> np.ndarray:
        """Puts the estimator's columns among the dataset's classes, some of which a fold may not have seen."""
        return np.eye(self.classes, dtype=np.float32)[self.estimator.classes_]

    def scores(self, inputs: np.ndarray) -> np.ndarray:
        return self.estimator.predict_proba(inputs) @ self._placement()

    def export(self, engine: str, precision: str) -> bytes:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            opsets = {"": 17, "ai.onnx.ml": 3}
            model = to_onnx(self.estimator, self.calibration[:1], options=self._options(), target_opset=opsets)
        graph = model.graph
        graph.initializer.append(onnx.numpy_helper.from_array(self._placement(), "placement"))
        graph.node.append(onnx.helper.make_node("MatMul", [graph.output[1].name, "placement"], ["scores"]))
        del graph.output[:]
        graph.output.append(onnx.helper.make_tensor_value_info("scores", onnx.TensorProto.FLOAT, [None, self.classes]))
        return bytes(model.SerializeToString())

    def _options(self) -> dict[Any, Any]:
        final = self.estimator[-1] if hasattr(self.estimator, "steps") else self.estimator
        return {id(final): {"zipmap": False}}


@dataclass(frozen=True)
class ClassicRecipe(Recipe):
    def estimator(self, seed: int) -> Any:
        raise NotImplementedError

    def fit(self, dataset: Dataset, job: Job) -> Fitted:
        settings = self.front_end(dataset)
        inputs = model_inputs(FrontEnd(settings), dataset.windows(settings))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            try:
                estimator = self.estimator(job.seed).fit(inputs, dataset.targets)
            except ValueError as error:
                raise EdgeharError(
                    f"this recipe cannot fit this data ({error}). Record more, or try another."
                ) from error
        job.on_progress(1, 1)
        return FittedEstimator(settings, inputs[:1], estimator=estimator, classes=len(dataset.labels))
