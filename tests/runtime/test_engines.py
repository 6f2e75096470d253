"""Each board gets an engine, or is told what to install."""

import sys

import onnxruntime
import pytest
from packaging.requirements import Requirement

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.common.toml import read_toml
from edgehar.runtime.core import open_core
from edgehar.runtime.engines.base import EngineOptions
from edgehar.runtime.engines.hints import Host, hint
from tests.support import ROOT, run


@pytest.mark.parametrize("minor", [10, 11, 12, 13, 14])
@pytest.mark.parametrize("machine", ["x86_64", "aarch64", "armv6l", "armv7l", "armv8l"])
def test_pip_is_asked_only_for_wheels_that_exist(machine, minor):
    board = {"platform_machine": machine, "python_version": f"3.{minor}", "sys_platform": "linux"}
    wanted = map(Requirement, read_toml(ROOT / "pyproject.toml", "")["project"]["dependencies"])
    asked = [each for each in wanted if not each.marker or each.marker.evaluate(board)]
    engines = {each.name for each in asked} & {"onnxruntime", "ai-edge-litert", "tflite-runtime"}
    has_old_runtime = machine in ("armv7l", "armv8l") and minor < 12
    assert engines == (
        {"onnxruntime", "ai-edge-litert"} if "64" in machine else {"tflite-runtime"} if has_old_runtime else set()
    )
    assert all("2.2" in each.specifier for each in asked if each.name == "numpy") != has_old_runtime
    if not engines:
        advice = hint("tflite", Host(machine, 32, (3, minor), 2, frozenset()))
        assert "64-bit Raspberry Pi OS" in advice and ("python3-onnxruntime" in advice) == (machine != "armv6l")


def test_what_onnx_runtime_prints_as_it_loads_is_kept_off_the_screen(tmp_path):
    (tmp_path / "onnxruntime.py").write_text(
        "import os\nos.write(2, b'Schema error')\n__version__ = '1.21'\nIOBinding = InferenceSession = object"
    )
    assert not run(sys.executable, "-c", "import edgehar.runtime.engines.onnx", cwd=tmp_path).stderr


def test_litert_does_not_warn_of_jetpacks_python(tmp_path):
    (tmp_path / "ai_edge_litert").mkdir()
    (tmp_path / "ai_edge_litert/interpreter.py").write_text("Interpreter = object")
    warning = "ai-edge-litert support for Python 3.10 is deprecated and will be removed in the next release"
    (tmp_path / "ai_edge_litert/__init__.py").write_text(
        f"import warnings\n__version__ = '2.4.1'\nwarnings.warn({warning!r}, FutureWarning, stacklevel=2)"
    )
    assert warning in run(sys.executable, "-c", "import ai_edge_litert", cwd=tmp_path).stderr
    assert not run(sys.executable, "-c", "import edgehar.runtime.engines.tflite", cwd=tmp_path).stderr


def test_a_jetson_is_never_told_to_install_the_cpu_build():
    jetson = Host("aarch64", 64, (3, 10), 2, frozenset({"onnxruntime-gpu"}))
    assert hint("onnx", jetson).endswith("pip install 'numpy<2'")
    with_litert = jetson._replace(packages=jetson.packages | {"ai-edge-litert", "ml-dtypes"})
    assert hint("onnx", with_litert).endswith("pip install 'numpy<2' 'ml_dtypes<0.6'")
    assert "JetPack" in hint("onnx", jetson._replace(numpy=1))


def test_tensorrt_keeps_each_models_engine(monkeypatch):
    real, asked = onnxruntime.InferenceSession.__init__, []

    def session(self, model, settings, providers):
        asked.append(providers[0])
        return real(self, model, settings, providers=providers[-1:])

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["TensorrtExecutionProvider"])
    monkeypatch.setattr(onnxruntime.InferenceSession, "__init__", session)
    for name in ("wharf", "everyday", "wharf"):
        open_core(read_bundle(BUNDLED[name]), options=EngineOptions(provider="tensorrt"), on_event=lambda _: None)
    assert asked[0] == asked[2] != asked[1] and asked[0][1]["trt_engine_cache_enable"]
