import platform

import numpy as np
import pytest

from tests.support import need_program, run
from tools.release.fuzz import fuzz
from tools.rigs import builds, cortex_m4


def numbers(*command):
    result = run(*command)
    return np.array(result.stdout.split(), float), result.stderr.strip()


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return builds.check_program(tmp_path_factory.mktemp("c") / "check", ["cc", "-O3"], portable=False)


@pytest.fixture(scope="module")
def reference(program):
    values, _ = numbers(program)
    assert len(values) > 2000 and np.isfinite(values).all()
    return values


@pytest.mark.parametrize("portable", [False, True])
def test_both_paths_agree_under_sanitizers(reference, tmp_path, portable):
    need_program("clang", "clang libclang-rt-dev")
    values, path = numbers(builds.check_program(tmp_path / "check", ["clang", *builds.SANITIZERS], portable))
    assert (path == "portable") == portable
    np.testing.assert_allclose(values, reference, atol=1e-4)


if platform.machine() == "x86_64":

    def test_avx2_is_chosen_at_run_time_and_changes_no_bit(program, reference):
        need_program("qemu-x86_64", "qemu-user")
        for processor, expected in (("Nehalem", "sse2"), ("max", "avx2")):
            values, path = numbers("qemu-x86_64", "-cpu", processor, program)
            assert path == expected
            np.testing.assert_array_equal(values, reference)


@pytest.mark.parametrize("target", builds.ARM_LINUX)
def test_neon_agrees_under_emulation(reference, tmp_path, target):
    compiler, emulator = builds.ARM_LINUX[target]
    need_program(compiler[0], "gcc-aarch64-linux-gnu gcc-arm-linux-gnueabihf")
    need_program(emulator, "qemu-user")
    values, path = numbers(emulator, builds.check_program(tmp_path / "check", [*compiler, "-static"], portable=False))
    assert path == "neon"
    np.testing.assert_allclose(values, reference, atol=1e-4)


def test_parsers_survive_fuzzing(tmp_path):
    need_program("clang", "clang libclang-rt-dev")
    result = fuzz(tmp_path, "-runs=30000")
    assert result.returncode == 0 and "Done 30000 runs" in result.stderr, result.stderr[-3000:]


def test_builds_for_a_cortex_m4_without_a_heap(tmp_path):
    need_program("arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi")
    flash, _ = builds.cortex_m4_sizes(tmp_path, builds.CSRC, "")
    assert 5000 < flash < 90_000
    assert "alloc" not in run("arm-none-eabi-nm", tmp_path / "sized.elf").stdout


def test_an_arduino_library_is_built_as_the_ide_builds_it_and_its_errors_are_shown(tmp_path, capfd):
    need_program("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    (sources := tmp_path / "library" / "src").mkdir(parents=True)
    (sources / "kernel.c").write_text("#if defined(ARDUINO)\nint fast_kernel;\n#endif\n")
    (sources / "serial.cpp").write_text('#include "Arduino.h"\n')
    (engine := tmp_path / "engine.cpp").write_text("int engine;\n")
    _, archive = cortex_m4.library_objects(sources.parent, engine, tmp_path, cortex_m4.FLAGS)
    errors = capfd.readouterr().err
    assert "Arduino.h: No such file" in errors and "serial.cpp is left out" in errors
    assert "fast_kernel" in run("arm-none-eabi-nm", archive).stdout
