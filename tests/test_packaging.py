"""The project as users install it, run outside the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tailwatch.streams.stores import build_digest

ROOT = Path(__file__).parents[1]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
pytestmark = pytest.mark.packaging


def install(source, home):
    """Installs into a new environment that borrows this one's dependencies, and gives the installed files."""
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/python*/site-packages")
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    subprocess.run(
        [*pip, "install", "--quiet", "--no-deps", "--no-compile", source], check=True, env=ENVIRONMENT
    )
    assert {path.name.partition("-")[0] for path in packages.iterdir()} == {"tailwatch"}
    # A folder named in a .pth file does not bring the checkout's own .pth with it.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    package = packages / "tailwatch"
    return {str(path.relative_to(package)) for path in package.rglob("*") if path.is_file()}


def borrow_kernels(home):
    """Spares a minute of compiling. numba uses a cached kernel only if its source file is unchanged."""
    (package,) = home.glob("lib/python*/site-packages/tailwatch")
    for installed in list(package.rglob("*.py")):
        source = ROOT / "tailwatch" / installed.relative_to(package)
        shutil.copystat(source, installed)
        for kernel in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ci]"):
            installed.with_name("__pycache__").mkdir(exist_ok=True)
            shutil.copy(kernel, installed.with_name("__pycache__"))


def run(home, *arguments):
    return subprocess.check_output(
        [home / "bin" / "tailwatch", *arguments], cwd=home, env=ENVIRONMENT, text=True
    )


def test_a_wheel_takes_only_its_own_name_and_runs_the_demo(tmp_path):
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ROOT]
    subprocess.run(build, check=True)
    installed = install(next(tmp_path.glob("*.whl")), home := tmp_path / "environment")
    assert {
        "deploy/prometheus/prometheus.yml",
        "deploy/kafka/pom.xml",
        "display/static/style.css",
        "web/templates/dialogs/settle.html",
    } <= installed
    assert next(tmp_path.glob("*.whl")).name.split("-")[:2] == run(home, "--version").split()
    assert run(home, "--build").split()[1] == build_digest()
    borrow_kernels(home)
    assert "SP500" in run(home, "demo", "--exit")


def test_a_git_url_installs_every_file_of_the_packages(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    folders = {"models", "backtest", "streams", "deploy"}
    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "tailwatch", *folders]
    committed = subprocess.check_output(listing, cwd=ROOT, text=True).splitlines()
    installed = install(f"git+{ROOT.as_uri()}", tmp_path)
    assert installed == {path.removeprefix("tailwatch/") for path in committed} - folders  # less the symlinks
    assert "replay" in run(tmp_path, "--help")
