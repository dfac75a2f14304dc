"""Installs a wheel into a new environment outside the checkout, and runs tests on that.

    python tools/check_wheel.py WHEEL [--oldest] [TEST ...]

Each dependency is at its newest version, or with `--oldest` at the least that pyproject.toml allows. Without a TEST,
which is any argument of pytest, it runs the manual's first pages and the comparisons with CPython.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("plot", "pandas", "excel")
FIRST_TESTS = [
    "tests/modeling/test_differential.py",
    "tests/modeling/test_foreign.py",
    "tests/modeling/test_meaning.py",
    "tests/test_docs.py::test_the_examples_run[README.md]",
    "tests/test_docs.py::test_the_examples_run[tutorial.md]",
]


def oldest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = [*project["dependencies"], *(need for extra in EXTRAS for need in project["optional-dependencies"][extra])]
    # Some tests need pyarrow, whose later releases refuse NumPy 1 only once they are imported.
    # A later pyparsing warns while the oldest Matplotlib is imported, and many tests make warnings errors.
    return [*(need.partition(",")[0].replace(">=", "==") for need in needs), "pyarrow<17", "pyparsing<3.3"]


def main(wheel: str, *options: str) -> int:
    tests = [each for each in options if each != "--oldest"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        venv.create(folder / "env", with_pip=True)
        python = folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
        extras = ",".join(["dev"] if tests else EXTRAS)
        wanted = [f"{Path(wheel).resolve()}[{extras}]", "pytest", "pytest-timeout", "pytest-xdist"]
        pins = oldest_versions() if "--oldest" in options else []
        subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted, *pins], check=True)
        versions = "import numpy, pandas, sys; print(sys.version, numpy.__version__, pandas.__version__)"
        subprocess.run([python, "-c", versions], check=True)
        for name in ("tests", "docs", "examples"):
            shutil.copytree(ROOT / name, folder / name)
        # The tests of the manual read these, or follow links to them.
        for name in (
            "pyproject.toml",
            "README.md",
            "CONTRIBUTING.md",
            "LICENSE",
            "NOTICES.txt",
            "python/simopt_rs/subset.md",
        ):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
        command = [python, "-m", "pytest", "-q", "--numprocesses", "2", "--dist", "worksteal", *(tests or FIRST_TESTS)]
        return subprocess.run(command, cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
