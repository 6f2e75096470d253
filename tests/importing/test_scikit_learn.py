"""What scikit-learn's files hold that a network's do not."""

import numpy as np
import pytest
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

import edgehar
from tests.importing.models import classes_given, imported, unseen_routine, write_dense, write_recordings
from tools.rigs.activities import LABELS, RATE, training_set, windows_of

pytestmark = pytest.mark.filterwarnings("ignore:Attribute `prob:FutureWarning")  # skl2onnx reads them


def rows_of(windows):
    return windows[..., :3].reshape(len(windows), -1).astype(np.float32)


def write_fitted(path, estimator, names):
    windows, targets = training_set()
    rows = rows_of(windows)[::7]
    estimator.fit(rows, np.array(names)[targets[::7]])
    path.write_bytes(to_onnx(estimator, rows[:1]).SerializeToString())
    return path


@pytest.mark.parametrize(
    ("estimator", "names"),
    [(SVC(), [-1, 1, 1, -1]), (SVC(), list("abba")), (SVC(), list("abcd")), (KNeighborsClassifier(1), [0, 1, 2, 3])],
)
def test_it_gives_the_class_that_scikit_learn_does(tmp_path, estimator, names):
    path = write_fitted(tmp_path / "a.onnx", estimator, names)
    model, _ = imported(path, [f"class {each}" for each in estimator.classes_], channels="acc")
    expected = estimator.predict(rows_of(windows_of(unseen_routine(RATE))))
    assert len(set(expected)) > 1 and np.mean(estimator.classes_[classes_given(model)] == expected) >= 0.95


def test_labels_must_be_in_the_order_that_the_file_has_them(tmp_path):
    path = write_fitted(tmp_path / "a.onnx", SVC(), LABELS)
    with pytest.raises(edgehar.EdgeharError, match="--labels scrub,stir,walk,wave"):
        imported(path, LABELS, channels="acc")


def test_a_model_with_nothing_to_quantize_is_not_called_int8(tmp_path):
    path = write_fitted(tmp_path / "a.onnx", RandomForestClassifier(20, random_state=0), LABELS)
    model, events = imported(path, sorted(LABELS), channels="acc", data=write_recordings(tmp_path / "data"))
    assert model.precision == "float" and any("no layer" in event.message for event in events)


def test_561_features_are_not_taken_for_187_samples(tmp_path):
    path = write_dense(tmp_path / "a.onnx", [1, 561], np.ones((561, 4)))
    with pytest.raises(edgehar.EdgeharError, match="hand-made features"):
        imported(path, channels="acc")
