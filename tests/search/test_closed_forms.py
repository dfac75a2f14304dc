import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import simopt_rs as so

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the benchmark instances are not beside the checkout")
TASK_OPTIMA = {"Aa": 1616, "Ab": 1390, "Ba": 1299, "Bb": 865, "Ca": 455, "Cb": 467, "Da": 843, "Db": 879}
TASKS_FILE = "3\n2\n\n1 5 2.5\n4 1 3\n\n10 0\n7\n\n2 2 1\n\n4 3\n"


def value(problem, setting, output):
    return so.simulate(problem, {next(iter(problem.variables)): setting}, replications=1)[output][0]


def test_pinter_has_the_published_value():
    assert value(so.scenarios.pinter(2, noise=0), [1, 2], "value") == pytest.approx(34.68501409169745, rel=1e-14)
    assert value(so.scenarios.pinter(2, noise=0, shift=[3, -4]), [4, -2], "value") == pytest.approx(34.68501409169745)


@pytest.mark.parametrize("dim", [1, 3, 100])
def test_the_sphere_and_its_noise(dim):
    x = np.linspace(-1, 2, dim)
    runs = so.simulate(so.scenarios.sphere(dim, noise=10, shift=0.5), {"x": x}, replications=20_000)["value"]
    assert runs.mean() == pytest.approx(np.square(x - 0.5).sum(), abs=0.25)
    assert runs.std() == pytest.approx(10, abs=0.2)
    assert abs(np.corrcoef(runs[1:], runs[:-1])[0, 1]) < 0.03


def test_quadratic_assignment_follows_its_formula_in_any_memory_order():
    random = np.random.default_rng(0)
    a, b, order = random.random((6, 6)), random.random((6, 6)), random.permutation(6)
    problem = so.scenarios.quadratic_assignment(np.asfortranarray(a), b)
    assert value(problem, order, "cost") == pytest.approx((a * b[np.ix_(order, order)]).sum())


def test_task_assignment_by_hand(tmp_path):
    (tmp_path / "tasks.dat").write_text(TASKS_FILE)
    links = [[0, 10, 0], [10, 0, 7], [0, 7, 0]]
    from_arrays = so.scenarios.task_assignment([[1, 5, 2.5], [4, 1, 3]], links, [2, 2, 1], [4, 3])
    for problem in (from_arrays, so.scenarios.task_assignment(tmp_path / "tasks.dat")):
        assert value(problem, [0, 1, 1], "cost") == 1 + 1 + 3 + 10
        assert value(problem, [1, 1, 1], "overload") == 2
        assert so.optimize(problem).x == {"processor": [0, 1, 1]}


@pytest.mark.parametrize(
    "saved",
    [
        TASKS_FILE.encode("utf-16"),
        TASKS_FILE.replace("\n", "\r\n").encode("utf-8-sig"),
        ("My tasks\n" + TASKS_FILE.replace(" ", ";").replace(".", ",")).encode(),
    ],
)
def test_a_file_as_people_save_it(tmp_path, saved):
    (tmp_path / "tasks.dat").write_bytes(saved)
    assert value(so.scenarios.task_assignment(path=tmp_path / "tasks.dat"), [0, 1, 0], "cost") == 1 + 1 + 2.5 + 17


@pytest.mark.parametrize(
    ("text", "cause"),
    [(TASKS_FILE + "9", "holds 17 numbers.*has 16"), ("3.5 2 1", "whole number"), ("100000 3 1", "2,000")],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "tasks.dat").write_text(text)
    with pytest.raises(so.InputError, match=f"tasks.dat.*{cause}"):
        so.scenarios.task_assignment(tmp_path / "tasks.dat")


@pytest.mark.parametrize(
    "make",
    [
        lambda: so.scenarios.quadratic_assignment(np.ones((2, 3)), np.ones((2, 3))),
        lambda: so.scenarios.quadratic_assignment(np.ones((2, 2))),
        lambda: so.scenarios.quadratic_assignment([[np.nan]], [[1]]),
        lambda: so.scenarios.quadratic_assignment(size=10**6),
        lambda: so.scenarios.task_assignment([[1, 1]], [[0, 1], [2, 0]], [1, 1], [2]),
        lambda: so.scenarios.sphere(0),
        lambda: so.scenarios.sphere(2, noise=-1),
        lambda: so.scenarios.pinter(2, shift=[1, 2, 3]),
        lambda: so.optimize(so.scenarios.sphere(2).replace(variables={"x": so.Real(0, 1, size=3)})),
        lambda: so.optimize(so.scenarios.task_assignment().replace(variables={"processor": so.Integer(5, 9, size=10)})),
    ],
)
def test_bad_data_are_refused(make):
    with pytest.raises(so.InputError):
        make()


@pytest.mark.parametrize("scenario", ["sphere", "pinter", "task_assignment", "quadratic_assignment"])
def test_the_loop_in_rust_equals_the_loop_in_python(scenario):
    problem = getattr(so.scenarios, scenario)()
    with ThreadPoolExecutor(1) as executor:
        assert so.optimize(problem, "ga", budget=400) == so.optimize(problem, "ga", budget=400, executor=executor)


@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_the_enumerated_optimum_of_generated_instances(seed):
    problem = so.scenarios.quadratic_assignment(size=8, seed=seed)
    orders = np.array(list(itertools.permutations(range(8))))
    costs = (problem.model.a * problem.model.b[orders[:, :, None], orders[:, None, :]]).sum((1, 2))
    assert so.optimize(problem, budget=4000).value.mean == costs.min()
    tasks = so.scenarios.task_assignment(tasks=9, seed=seed)
    everything = so.optimize(tasks, budget=3**9)
    assert (everything.stop_reason, everything.replications, everything.feasible) == ("exhausted", 3**9, True)
    assert so.optimize(tasks, budget=4000).value == everything.value


@needs_data
@pytest.mark.parametrize("name", TASK_OPTIMA)
def test_the_published_task_assignment_optima(name):
    problem = so.scenarios.task_assignment(DATA / "ctap" / f"tassc1003{name}.dat")
    assert so.optimize(problem, budget=3**10).value.mean == TASK_OPTIMA[name]
    assert np.median([so.optimize(problem, seed=seed).value.mean for seed in range(3)]) == TASK_OPTIMA[name]


@needs_data
@pytest.mark.parametrize("name", ["nug12", "nug20", "nug30", "had20", "chr12a", "tai20a"])
def test_qaplibs_solutions_have_their_published_costs(name):
    _, cost, *order = map(int, (DATA / "qaplib" / f"{name}.sln").read_text().split())
    problem = so.scenarios.quadratic_assignment(DATA / "qaplib" / f"{name}.dat")
    assert value(problem, [place - 1 for place in order], "cost") == cost
