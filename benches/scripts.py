"""Other people's scripts: python benches/scripts.py FOLDER [--only WORD] [--json FILE]

FOLDER holds scripts and notebooks, or a folder for each with its modules and data and a file MAIN that names it.
Read them first: they are run, each in a copy of its folder. For each script this prints:

- text: whether `simopt-rs run` prints Python's bytes and ends with its status, where two runs of Python agree;
- run: the engine that `run` ended on;
- study: the engine that replicates it, and whether the numbers that it leaves are the same on both;
- speed-up: a replication on that engine, on one core, beside a run of the file in Python with its imports loaded;
- the obstacle, if it does not run natively.
"""

import argparse
import contextlib
import functools
import hashlib
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

SECONDS_EACH = 0.6
"""How long each side is timed for, or for one run if that takes longer."""
PATIENCE = 180
MOST_OUTPUTS = 40
ATTEMPTS = 3
"""A script without a seed may fail now and then by itself, as when it takes the mean of nothing."""
PYTHON = [sys.executable]
COMMAND = [sys.executable, "-m", "simopt_rs", "run"]


def scripts_in(folder):
    for path in sorted(folder.iterdir()):
        if (path / "MAIN").is_file():
            yield path.name, path, (path / "MAIN").read_text(encoding="utf-8").strip()
        elif path.suffix in (".py", ".ipynb"):
            yield path.name, folder, path.name


def files_in(folder):
    paths = [path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def in_a_copy(folder, main, command, scratch):
    """What a command prints, its status, its complaints and the files that it leaves. The copy's path is fixed."""
    copy = scratch / "copy"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder, copy)
    script, environment = copy / main, os.environ | {"MPLBACKEND": "agg"}
    try:
        done = subprocess.run(
            [*command, script.name],
            cwd=script.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=PATIENCE,
        )
    except subprocess.TimeoutExpired:
        return b"", None, "timed out", {}
    return done.stdout, done.returncode, done.stderr.decode(errors="replace"), files_in(copy)


def check_run(folder, main, scratch):
    python = [*COMMAND, "--engine", "simpy"] if main.endswith(".ipynb") else PYTHON
    first, second = (in_a_copy(folder, main, python, scratch) for _ in range(2))
    varies, statuses = first[:2] != second[:2], (first[1], second[1])
    for _ in range(ATTEMPTS if varies else 1):
        ours = in_a_copy(folder, main, [*COMMAND, "--engine", "native"], scratch)
        declined = ours[2] if "The native engine cannot run" in ours[2] else ""
        if declined:
            ours = in_a_copy(folder, main, COMMAND, scratch)
        if ours[1] in statuses:
            break
    steady = {name for name, digest in first[3].items() if second[3].get(name) == digest}
    if varies:
        text = "varies" if ours[1] in statuses else "DIFFERS"
    else:
        same_files = first[3].keys() != second[3].keys() or ours[3].keys() == first[3].keys()
        same_files &= all(ours[3].get(name) == first[3][name] for name in steady)
        text = "DIFFERS" if ours[:2] != first[:2] else "same" if same_files else "FILES DIFFER"
    return {"text": text, "run": "python" if declined else "native", "run obstacle": declined}


def seconds_each(action):
    """`action(count)` is timed on counts that grow until it takes long enough."""
    count = 1
    while True:
        began = time.perf_counter()
        action(count)
        seconds = time.perf_counter() - began
        if seconds > SECONDS_EACH / 2:
            return seconds / count
        count = math.ceil(count * min(10, SECONDS_EACH / seconds))


def time_python(script):
    from simopt_rs.scripting._sources import MAIN

    source, own = script._recipe.sources[MAIN], script._recipe.sources.keys() - {MAIN}
    code = source.compile(source.parse())
    sys.argv, sys.path[0] = [source.file], os.path.dirname(source.file)

    finished = []

    def run(count):
        for _ in range(count):
            for name in own:
                sys.modules.pop(name, None)
            try:
                with contextlib.suppress(SystemExit):
                    exec(code, {"__name__": "__main__", "__file__": source.file, "display": print})
                finished.append(True)
            except Exception:
                finished.append(False)
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close("all")

    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        with contextlib.redirect_stdout(nowhere), contextlib.redirect_stderr(nowhere):
            run(1)
            seconds = seconds_each(run)
    if sum(finished) < len(finished) / 2:
        raise RuntimeError("Most runs of the script in plain Python failed.")
    return seconds


def check_study(path):
    """Runs in a process of its own, in the script's folder."""
    import numpy as np

    import simopt_rs as so
    from simopt_rs._running import open_runner
    from simopt_rs._running.points import PointList, replicate
    from simopt_rs.scripting._describing.description import describe

    before = files_in(Path())
    held = describe(so.script(path), {}, finds_call=False).candidates
    run = functools.partial(so.simulate, replications=ATTEMPTS, workers=1, on_error="reject")
    outputs = {name: name if "the number" in text else f"len({name})" for name, text in held.items()}
    outputs |= {name: f"sum({name})" for name, text in held.items() if "list of" in text and "numbers" in text}
    outputs = dict(list(outputs.items())[-MOST_OUTPUTS:])
    found = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            script = so.script(path, outputs or "0")
            plain = so.simulate(script, replications=ATTEMPTS, engine="simpy", workers=1)
        except Exception:  # What one replication has, another may lack.
            script = so.script(path, "0")
            plain = run(script, engine="simpy")
        ours = run(script)
    differing = [name for name in plain if not np.array_equal(plain[name], ours[name], equal_nan=True)]
    if differing:  # Some read the clock.
        again = run(script, engine="simpy")
        differing = [name for name in differing if np.array_equal(plain[name], again[name], equal_nan=True)]
    found["obstacle"] = next((str(each.message) for each in caught if each.category is so.FallbackWarning), "")
    found |= {"study": ours.engine, "compared": len(outputs), "differing": differing}
    found["harmless"] = files_in(Path()) == before
    runner = open_runner(script, {}, seed=0, engine=ours.engine, workers=1, on_error="reject")
    with contextlib.closing(runner):
        runner.run(replicate(PointList([{}]), 0, 0, 1))
        found["seconds"] = seconds_each(lambda count: runner.run(replicate(PointList([{}]), 0, 0, count)))
    found["python seconds"] = time_python(script)
    return found


def obstacle_in(message):
    lines = [line.strip() for line in message.splitlines()]
    what = next((line.partition("cannot run ")[2] for line in lines if "cannot run " in line), " ".join(lines[-1:]))
    shown = [f" `{lines[at + 1][:70]}`" for at, line in enumerate(lines[:-1]) if line.startswith("File ")]
    return what + "".join(shown[-1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="the scripts whose names contain this")
    parser.add_argument("--json", type=Path, help="save all that was found")
    parser.add_argument("--one", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(f"\n{json.dumps(check_study(options.folder))}", file=sys.__stdout__, flush=True)
        os._exit(0)  # The script's unfinished processes might print as Python exits.
    rows = {}
    print(f"{'script':<46} {'text':<8} {'run':<7} {'study':<7} {'engines':<8} {'speed-up':>8}  obstacle")
    for name, folder, script in scripts_in(options.folder):
        if options.only not in name:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            row = rows[name] = check_run(folder, script, Path(scratch))
            printed, status, complaints, _ = in_a_copy(
                folder, script, [*PYTHON, os.path.abspath(__file__), "--one"], Path(scratch)
            )
        row |= json.loads(printed.splitlines()[-1]) if status == 0 else {"study": "FAILS", "obstacle": complaints}
        agreement = "DIFFER" if row.get("differing") else "agree" if row["study"] == "native" else ""
        ratio = f"{row['python seconds'] / row['seconds']:.1f}x" if "seconds" in row else ""
        notes = obstacle_in(row["obstacle"]) + ("" if row.get("harmless", True) else " CHANGED ITS FOLDER")
        print(
            f"{name[:46]:<46} {row['text']:<8} {row['run']:<7} {row['study']:<7} {agreement:<8} {ratio:>8}  {notes}",
            flush=True,
        )
    summarize(list(rows.values()))
    if options.json:
        options.json.write_text(json.dumps(rows, indent=1), encoding="utf-8")


def summarize(rows):
    def count(key, value):
        return sum(row[key] == value for row in rows)

    print(f"\n{len(rows)} scripts. Python's output is repeatable for {len(rows) - count('text', 'varies')}, ", end="")
    print(f"and `run` gives it for {count('text', 'same')}. `run` stays native for {count('run', 'native')}.")
    print(f"{len(rows) - count('study', 'FAILS')} can be replicated, {count('study', 'native')} natively.")
    ratios = {id(row): row["python seconds"] / row["seconds"] for row in rows if "seconds" in row}
    native = [ratios[id(row)] for row in rows if row["study"] == "native"]
    if native:
        print(f"Median speed-up: {statistics.median(ratios.values()):.1f}x over all, ", end="")
        print(f"{statistics.median(native):.1f}x over the native ones. The least is {min(ratios.values()):.2f}x.")


if __name__ == "__main__":
    main()
