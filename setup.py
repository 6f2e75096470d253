"""The parts of the build that pyproject.toml cannot state."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithSources(build_py):
    """Ships csrc/ inside the package, for `edgehar export`."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("csrc", str(Path(self.build_lib, "edgehar", "csrc")))


setup(
    cffi_modules=["edgehar/native/build.py:builder"],
    cmdclass={"build_py": BuildWithSources},
    options={"bdist_wheel": {"py_limited_api": "cp310"}},
)
