import base64
import csv
import io
import json
import math
import re
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import simopt_rs as so

FORMATS = Path(__file__).parents[1] / "formats"
LABEL = '=1+1 <script>alert("$x^$")</script>\x1b[2J é'
KINDS = ["result", "runs", "comparison", "selection", "solver_comparison", "sweep", "front", "sensitivity"]
KINDS += ["calibration", "global_sensitivity", "warmup"]


def labelled(rng, kind, sizes):
    return {LABEL: sum(sizes) + (kind != LABEL) + rng.normal(), "other": rng.random()}


def shifted(rng, **x):
    return {LABEL: x[LABEL] + rng.normal()}


@so.model
def stocked(env):
    env.level(1, name=LABEL)
    env.run(until=8)
    return 0


@pytest.fixture(scope="module")
def results():
    """One of each kind, with the same awkward text wherever a user can put some."""
    start = {"kind": "plain", "sizes": [3, 3]}
    variables = {"kind": so.Choice(["plain", LABEL]), "sizes": so.Integer(0, 3, size=2)}
    problem = so.Problem(
        labelled, variables, minimize=LABEL, constraints=[so.mean(LABEL) <= 9], start=start, name=LABEL
    )
    return {
        "result": so.optimize(problem, "ga", budget=1000),
        "runs": so.simulate(problem, None, 20),
        "comparison": so.compare(problem, None, {"kind": LABEL}, 20),
        "selection": so.select_best(
            problem.replace(constraints=[]), {"in use": start, LABEL: {"kind": LABEL}}, budget=100
        ),
        "solver_comparison": so.compare_solvers(
            problem, {LABEL: "ga", "_": "random"}, budget=200, seeds=3, replications=9
        ),
        "sweep": so.sweep(problem, {"kind": ["plain", LABEL], "sizes": [[0, 1], [2, 2]]}, 5),
        "front": so.pareto(problem, minimize=LABEL, maximize="other", budget=200),
        "sensitivity": so.sensitivity(problem, None, {"kind": [LABEL]}, 5, against={"sizes": [0, 0]}),
        "calibration": so.calibrate(shifted, {LABEL: so.Real(0, 9)}, {LABEL: 4}, budget=600),
        "global_sensitivity": so.global_sensitivity(problem, {"kind": ["plain", LABEL]}, budget=200),
        "warmup": so.warmup(stocked, replications=2, period=2),
    }


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("kind", KINDS)
def test_json_is_strict_and_loads_again(results, kind, tmp_path):
    text = results[kind].to_json(tmp_path / "saved.json")
    json.loads(text, parse_constant=pytest.fail)
    loaded = so.load(tmp_path / "saved.json")
    assert type(loaded) is type(results[kind])
    assert (loaded.to_json(), str(loaded)) == (text, str(results[kind]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_workbook_has_every_table_with_numbers_as_numbers_and_text_as_text(results, kind, tmp_path):
    result = results[kind]
    result.to_excel(tmp_path / "book.xlsx")
    book = pytest.importorskip("openpyxl").load_workbook(tmp_path / "book.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" for cell in cells) and any(LABEL[:20] in str(cell.value) for cell in cells)
    for name in result._tables():
        numbers = result.to_pandas(name).select_dtypes("number")
        for place, heading in enumerate(result.to_pandas(name)):
            if heading in numbers and len(numbers):
                column = [math.nan if row[place].value is None else row[place].value for row in list(book[name])[1:]]
                assert column == pytest.approx(numbers[heading].tolist(), nan_ok=True)
    with pytest.raises(so.InputError, match="End it in .xlsx"):
        result.to_excel(tmp_path / "book.xls")


@pytest.mark.parametrize("kind", KINDS)
def test_a_label_takes_the_place_of_a_name(results, kind):
    text = str(results[kind].labelled({LABEL: "Queue"}, {LABEL: "m"}))
    assert "Queue (m)" in text and "Queue (m)" not in str(results[kind])


def within(fields, saved):
    """The fields that an earlier version has too, at any depth."""
    if isinstance(saved, dict):
        return {name: within(fields[name], each) for name, each in saved.items()}
    return [within(*each) for each in zip(fields, saved, strict=True)] if isinstance(saved, list) else fields


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.json")), ids=lambda path: path.stem)
def test_files_of_every_version_load_with_all_that_they_hold(path):
    saved, again = json.loads(path.read_text(), parse_float=lambda text: pytest.approx(float(text))), so.load(path)
    fields = again.to_dict() | {"version": saved["version"]}
    if path.stem == "runs_v2":  # Its means are worked out again, and three times 1 is no longer called certain.
        saved["means"]["by hour[0]"]["low"] = pytest.approx(0.025 ** (1 / 3))
    assert within(fields, saved) == saved and again._report() and str(again)
    if path.stem == "result_v1":
        assert all(each["status"] == ("missed" if each["violation"] else "met") for each in fields["constraints"])
    if path.stem == "result_v2":
        assert all(saved[name] for name in ("fixed", "saving", "trials", "baseline", "contenders"))


@pytest.mark.parametrize("kind", KINDS)
def test_the_present_version_has_a_file(results, kind):
    assert (FORMATS / f"{kind}_v{results[kind].to_dict()['version']}.json").exists()


def test_numbers_that_json_lacks_survive(results, tmp_path):
    replace(results["result"], value=so.Estimate(math.nan, math.inf, 0)).to_json(tmp_path / "odd.json")
    value = so.load(tmp_path / "odd.json").value
    assert math.isnan(value.mean) and value.standard_error == math.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not whole JSON"),
        (lambda text: "[1]", "not a saved result"),
        (lambda text: re.sub(r'"version": \d', '"version": 99', text), "version 99"),
        (lambda text: text.replace('"standard_error"', '"error"'), "damaged at value.standard_error"),
    ],
)
def test_a_damaged_file_is_refused(results, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(change(results["result"].to_json()))
    with pytest.raises(so.InputError, match=message):
        so.load(tmp_path / "bad.json")


@pytest.mark.parametrize("kind", KINDS)
def test_labels_stay_text_everywhere(results, kind, tmp_path, pyplot):
    result = results[kind]
    result.report(tmp_path / "page.html")
    report = (tmp_path / "page.html").read_text(encoding="utf-8")
    for page in (Page(report), Page(result._repr_html_())):
        assert "script" not in page.tags and '<script>alert("$x^$")</script>' in page.text
    pictures = re.findall(r'src="([^"]*)"', report)
    assert pictures and all(
        b"<svg" in base64.b64decode(each.removeprefix("data:image/svg+xml;base64,")) for each in pictures
    )
    assert "\x1b" not in str(result)
    cells = [cell for row in csv.reader(io.StringIO(result.to_csv())) for cell in row]
    assert "'" + LABEL in cells and LABEL not in cells


def test_tables_hold_the_results_figures(results, tmp_path):
    pandas = pytest.importorskip("pandas")
    result = results["result"]
    history = result.to_pandas()
    assert history["value"].tolist() == [step.value for step in result.history]
    assert history["sizes[1]"].tolist() == [step.x["sizes"][1] for step in result.history]
    result.to_csv(tmp_path / "finalists.csv", "finalists")
    finalists = pandas.read_csv(tmp_path / "finalists.csv")
    assert finalists["low"].tolist() == pytest.approx([each.value.low for each in result.finalists])
    assert finalists.columns[0] == "kind"


def test_a_variable_named_like_a_column_does_not_replace_it():
    problem = so.Problem(lambda rng, value: -value, {"value": so.Integer(3, 3)}, minimize="value")
    rows = list(csv.DictReader(io.StringIO(so.optimize(problem, "random", budget=50).to_csv())))
    assert (rows[0]["value"], rows[0]["x.value"]) == ("-3.0", "3")


def test_plots_show_the_results_figures(results, pyplot):
    result = results["result"]
    assert list(result.plot().lines[0].get_ydata()) == [step.value for step in result.history]
    assert sum(bar.get_width() for bar in result.plot("replications").patches) == result.replications
    points = [each.lines[0].get_xdata()[0] for each in result.plot("finalists").containers]
    assert points == [each.value.mean for each in result.finalists]
    with pytest.raises(so.InputError, match="Did you mean 'finalists'"):
        result.plot("finalist")


@pytest.mark.parametrize("model", [lambda rng: 1e18, lambda rng: math.nan, lambda rng: rng.integers(3), lambda rng: 0])
def test_odd_outputs_can_be_printed_and_plotted(model, pyplot):
    runs = so.simulate(model, None, 30)
    assert "value" in str(runs)
    assert sum(bar.get_height() for bar in runs.plot().patches) == np.isfinite(runs["value"]).sum()


@so.model
def filling(env):
    busy, draws = env.level(0, name="busy"), env.stream("draws")

    def job():
        busy.add(1)
        yield env.timeout(draws.exponential(5))
        busy.add(-1)

    def source():
        while True:
            yield env.timeout(draws.exponential(0.5))
            env.process(job())

    env.process(source())
    env.run(until=40)
    return busy.mean


def test_welchs_plot_follows_the_transient_of_an_infinite_server_queue(pyplot):
    _, average, suggestion = so.plot_warmup(filling, None, 200, window=3).lines
    times, smooth = average.get_data()
    assert 10 <= suggestion.get_xdata()[0] <= 20  # By then the queue has 86 to 98 % of its final length.
    assert smooth == pytest.approx(10 * (1 - np.exp(-times / 5)), abs=0.7)
    times, values = so.plot_level(filling, replication=4).lines[0].get_data()
    assert (values[:-1] * np.diff(times)).sum() / 40 == pytest.approx(so.simulate(filling, None, 5)["value"][4])
    with pytest.raises(so.InputError, match="Did you mean 'busy'"):
        so.plot_level(filling, level="bsuy")


def test_a_report_without_matplotlib_keeps_its_tables(results, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    results["result"].report(tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert "table" in page.tags and "pip install matplotlib" in page.text


def test_a_notebook_shows_progress_and_tables():
    manager = pytest.importorskip("jupyter_client.manager")
    cell = "import time, simopt_rs as so\nso.simulate(lambda rng: time.sleep(0.01) or 1, None, 80, workers=1)"
    messages = []
    with manager.run_kernel() as client:
        client.execute_interactive(cell, timeout=60, output_hook=messages.append)
    pages = [message["content"].get("data", {}).get("text/html", "") for message in messages]
    assert any("<progress" in page and "of 80 replications" in page for page in pages)
    assert any("<table>" in page for page in pages)
