"""The package as users get it. Libraries are borrowed from this environment, so nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

import gaitbox
from export.bench.lean import WORKSTATION

ROOT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def without(libraries, *arguments):
    code = f"""
import sys
class Absent:
    def find_spec(name, *_):
        if name in {libraries}:
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent)
from edge.cli import main
sys.exit(main())"""
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)


@pytest.fixture
def source(tmp_path):
    return shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "*.so", "__pycache__"))


def build_wheel(source, **environment):
    pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index"]
    run(*pip, "-w", source.parent, source, env=os.environ | environment)
    return next(source.parent.glob("*.whl"))


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_outside_the_checkout(source, tmp_path, way):
    if way == "git":
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=test", "commit", "-m", "all"]):
            run("git", *words, cwd=source)
    target, package = tmp_path / "installed", f"git+{source.as_uri()}" if way == "git" else build_wheel(source)
    run(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "-t", target, package
    )
    assert (target / "edge/dsp/libkernel.so").exists()

    # -S leaves out the .pth file that points at this checkout.
    libraries = [path for path in sys.path if path.endswith(Path(sysconfig.get_path("purelib")).name)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(target), *libraries])}
    assert "cues hit" in run(sys.executable, "-S", target / "bin/gaitbox", "demo", cwd=tmp_path, env=environment)
    assert (tmp_path / "gaitbox-demo/timeline.png").stat().st_size > 10_000


def test_without_a_compiler_the_wheel_is_pure_python(source):
    wheel = build_wheel(source, CC="false")
    assert wheel.name.endswith("py3-none-any.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".so")]


def test_the_box_needs_no_workstation_library_and_names_the_extra_that_is_missing(model, calibration, tmp_path):
    assert "START" in without(WORKSTATION, "replay", model, calibration).stdout
    assert "train " in without(WORKSTATION, "--help").stdout
    for libraries, decoder, extra in ((WORKSTATION, "fbcsp", "train"), (("torch",), "eegnet", "deep")):
        done = without(libraries, "train", calibration, "--decoder", decoder, "-o", tmp_path / "m.gbx")
        assert done.returncode == 2 and f"pip install '.[{extra}]'" in done.stderr


def test_the_guard_imports_neither_numpy_nor_onnxruntime():
    drivers = "; ".join(f"preload({kind!r})" for kind in ("h3", "serial", "openexo", "simulated"))
    code = (
        f"import sys, edge.runtime.guard_process; from edge.exoskeletons import preload; {drivers}; print(*sys.modules)"
    )
    assert {"numpy", "onnxruntime"}.isdisjoint(run(sys.executable, "-c", code).split())


def test_the_public_api_serves_the_documented_program(calibration, tmp_path):
    assert all(getattr(gaitbox, name).__name__ == name for name in gaitbox.__all__)
    program = (ROOT / "docs/python.md").read_text().split("```python")[1].split("```")[0]
    shutil.copy(calibration, tmp_path / "monday.bdf")
    shutil.copy(calibration, tmp_path / "tuesday.bdf")
    assert "Wish.WALK" in run(sys.executable, "-c", program, cwd=tmp_path)
