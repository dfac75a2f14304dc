"""Runs the benchmarks: `python benches/run.py [NAME ...]`, where a name is the start of a script's, `speed` by default.

The library, built for release, and its peers go into an environment of their own, `.venv-bench`.
"""

import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE.parent / ".venv-bench"
PYTHON = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin") / "python"


def main(names: list[str]) -> int:
    available = sorted([*HERE.glob("speed_*.py"), *HERE.glob("quality_*.py")])
    scripts = [script for script in available if script.stem.startswith(tuple(names or ["speed"]))]
    if not scripts:
        sys.exit(
            f"No benchmark starts with {' or '.join(names)}. There are: {', '.join(each.stem for each in available)}"
        )
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run(
        [PYTHON, "-m", "pip", "install", "--quiet", "-r", HERE / "requirements.txt", HERE.parent], check=True
    )
    print(f"Python {platform.python_version()}, {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    # Peers get one core too, and NumPy its own choice of kernels.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    settings |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    failures = 0
    for script in scripts:
        print(f"\n## {script.stem}\n", flush=True)
        failures += subprocess.run([PYTHON, script], env=settings).returncode != 0
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
