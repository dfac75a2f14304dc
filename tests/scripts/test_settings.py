"""Settings where they live: in parameters, fields, attributes, options, files and literals."""

import json

import numpy as np
import pytest
import scipy.stats
import yaml

import simopt_rs as so
from engines import ENGINES, once

on_both_engines = pytest.mark.parametrize("engine", ENGINES)
pytestmark = pytest.mark.filterwarnings("error", "ignore::simopt_rs.FallbackWarning")

DERIVING = "    def {}(self):\n        assert self.n > 0, 'n must be positive'\n        {}\n"
CLASSES = {
    "parameter": "class P:\n    def __init__(self, m=0, n=4):\n        assert n > 0\n        self.total = 10 * n\n",
    "attribute": "class P:\n    def __init__(self, **more):\n        self.n = 4\n        vars(self).update(more)\n"
    "        assert self.n > 0\n        self.total = 10 * self.n\n",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\nclass P:\n    m: int = 0\n    n: int = 4\n"
    + DERIVING.format("__post_init__", "self.total = 10 * self.n"),
    "frozen": "from dataclasses import dataclass, field\n@dataclass(frozen=True, slots=True)\nclass P:\n"
    "    n: int = field(default=4)\n    @property\n    def total(self): return 10 * self.n\n",
    "inherited": "from dataclasses import dataclass\n@dataclass\nclass Base:\n    n: int = 4\n"
    + DERIVING.format("__post_init__", "self.total = 10 * self.n")
    + "@dataclass\nclass P(Base):\n    m: int = 0\n",
    "attrs": "import attrs\n@attrs.define(slots=False)\nclass P:\n"
    "    n: int = attrs.field(default=4, validator=attrs.validators.gt(0))\n"
    "    def __attrs_post_init__(self): self.total = 10 * self.n\n",
    "pydantic": "from pydantic import BaseModel, Field\nclass P(BaseModel, frozen=True):\n    n: int = Field(4, gt=0)\n"
    "    @property\n    def total(self): return 10 * self.n\n",
}
NATIVE = ("parameter", "dataclass", "frozen", "inherited")


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("call", ["P().total", "P(n=2).total", "P(**{'n': 2}).total"])
def test_a_setting_takes_its_value_whatever_the_caller_passed(write, kind, call):
    script = so.script(write(CLASSES[kind]), {"n": "P.n"}, call=call)
    for engine in ("native" if kind in NATIVE else "auto", "simpy"):
        assert once(script, engine, **{"P.n": 7}) == {"value": 70, "n": 7}
        assert once(script, engine) == ({"value": 40, "n": 4} if call == "P().total" else {"value": 20, "n": 2})


@pytest.mark.parametrize("kind", sorted(CLASSES.keys() - {"frozen"}))
def test_the_models_own_validation_still_runs(write, kind):
    with pytest.raises((AssertionError, ValueError)):
        once(so.script(write(CLASSES[kind]), call="P().total"), "auto", **{"P.n": -1})


@pytest.mark.parametrize("kind", CLASSES)
def test_where_calls_differ_each_is_a_setting_of_its_own(write, kind):
    script = so.script(
        write(CLASSES[kind] + "line = [P(), P(n=2)]\nlast = P(n=3)\n"), "[p.total for p in [*line, last]]"
    )
    for x, totals in [({"P.n": 7}, [70, 20, 30]), ({"line.1.n": 5, "last.n": 6}, [40, 50, 60])]:
        assert once(script, "auto", **x)["value"].tolist() == totals


def test_the_studys_own_call_takes_the_value_though_other_calls_differ(write):
    script = so.script(write(CLASSES["dataclass"] + "BIG = P(n=9)\n"), {"big": "BIG.total"}, call="P(n=2).total")
    assert once(script, "native", **{"P.n": 7}) == {"value": 70, "big": 90}


def test_a_parameter_without_a_default_that_differs_is_refused(write):
    script = so.script(write("def f(n): return n\nx = f(1) + f(2)"), "x")
    with pytest.raises(so.InputError, match="such as 1 and 2. Vary f#1.n, f#2.n"):
        once(script, "auto", **{"f.n": 3})
    assert once(script, "native", **{"f#2.n": 5}) == {"value": 6}


def test_a_nested_pydantic_model_is_set_however_it_is_made(write):
    path = write("""
        from pydantic import BaseModel, Field
        class Pit(BaseModel):
            trucks: int = Field(alias="nTrucks")
        class Site(BaseModel):
            pit: Pit
        def run(): return Site.model_validate({"pit": {"nTrucks": 2}}).pit.trucks
    """)
    assert once(so.script(path, call="run()"), "auto", **{"Pit.trucks": 5}) == {"value": 5}


LITERALS = """
    import random, simpy
    PARAMS = {"ward": {"beds": 2, "night staff": 1}, "gap": lambda: 3}
    def main(days=2):
        tills = 4
        env = simpy.Environment()
        desk = simpy.Resource(env, 5)
        env.run(until=6 * days)
        return [PARAMS["ward"]["beds"], PARAMS["ward"]["night staff"], PARAMS["gap"](), tills, desk.capacity, env.now,
                random.uniform(7, 7)]
"""


@on_both_engines
@pytest.mark.parametrize(
    ("name", "at", "value"),
    [
        ("PARAMS.ward.beds", 0, 9),
        ("PARAMS['ward']['night staff']", 1, 9),
        ("PARAMS.gap", 2, 9),
        ("main.tills", 3, 9),
        ("main.desk.capacity", 4, 9),
        ("main.days", 5, 54),
    ],
)
def test_locals_items_and_literals(write, engine, name, at, value):
    expected = [2, 1, 3, 4, 5, 12, 7]
    expected[at] = value
    assert once(so.script(write(LITERALS), call="main()"), engine, **{name: 9})["value"].tolist() == expected


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"main.til": 1}, "Did you mean 'main.tills'"),
        ({"beds": 1}, "Did you mean 'PARAMS.ward.beds'"),
        ({"PARAMS": {}, "PARAMS.gap": 1}, "is a part of PARAMS"),
        ({"PARAMS.gap": 1, "PARAMS['gap']": 2}, "are one setting"),
        ({"--doors": 1}, "Unknown setting"),
        ({"site.yaml:a": 1}, "reads no file site.yaml"),
    ],
)
def test_a_name_that_is_no_setting_is_refused(write, x, message):
    with pytest.raises(so.InputError, match=message):
        once(so.script(write(LITERALS), call="main()"), "auto", **x)


def test_a_name_may_leave_out_its_module_while_that_is_clear(write):
    for module in "ab":
        write("class P:\n    def __init__(self, n=1): self.n = n\n", f"pkg/{module}.py")
    script = so.script(write("from pkg import a, b\nx = [a.P().n, b.P().n]"), "x")
    assert once(script, "auto", **{"a.P.n": 2, "pkg.b.P.n": 3})["value"].tolist() == [2, 3]
    with pytest.raises(so.InputError, match="may mean pkg.a.P.n or pkg.b.P.n"):
        once(script, "auto", **{"P.n": 2})


@on_both_engines
def test_a_helper_that_imports_the_script_sees_its_settings(write, engine):
    write("import model\ndef beds(): return model.BEDS", "helper.py")
    path = write("BEDS = 2\nif __name__ == '__main__':\n    import helper\n    x = helper.beds()")
    assert once(so.script(path, "x"), engine, BEDS=5) == {"value": 5}


@on_both_engines
def test_a_value_becomes_the_kind_that_the_script_has_there(write, engine):
    path = write("""
        import numpy as np
        STAFF, SHAPE = np.array([1, 1]), (1, 2)
        RATES = np.ones(2)
        RATES[0] = RATES[0] / 4
        x = [(STAFF * 4)[0], RATES[0], len(SHAPE + (3,))]
    """)
    found = once(so.script(path, "x"), engine, STAFF=[2.5, 2], RATES=[2, 2], SHAPE=[1])
    assert found["value"].tolist() == [10, 0.5, 2]


def test_a_member_of_an_enum_is_given_by_its_name(write):
    text = "import enum\nRule = enum.Enum('Rule', 'FIFO LIFO')\ndef run(rule=Rule.FIFO): return rule is Rule.LIFO"
    script = so.script(write(text), call="run()")
    assert once(script, "auto", **{"run.rule": "LIFO"}) == {"value": 1}
    with pytest.raises(so.InputError, match="Did you mean 'LIFO'"):
        once(script, "auto", **{"run.rule": "LIFOO"})


@on_both_engines
def test_a_given_value_is_fresh_in_every_replication(write, engine):
    import pandas as pd

    path = write("STOCK = TABLE = NESTED = None\nSTOCK[0] -= 3\nTABLE.loc[0, 'a'] -= 3\nNESTED['a'][0][0] -= 3")
    x = {"STOCK": np.array([10, 10]), "TABLE": pd.DataFrame({"a": [10]}), "NESTED": {"a": [np.array([10])]}}
    runs = so.simulate(so.script(path, "[STOCK[0], TABLE.loc[0, 'a'], NESTED['a'][0][0]]"), x, 4, engine=engine)
    assert (runs["value"] == 7).all() and (x["STOCK"][0], x["TABLE"]["a"][0], x["NESTED"]["a"][0][0]) == (10, 10, 10)


@on_both_engines
def test_a_given_distribution_or_generator_draws_anew_in_each_replication(write, engine):
    script = so.script(write("GAP = RNG = None\nx = [GAP.rvs(), RNG.random()]"), "x")
    x = {"GAP": scipy.stats.expon(), "RNG": np.random.default_rng(1)}
    runs = so.simulate(script, x, 4, engine=engine)["value"]
    assert len(set(runs.ravel())) == 8
    assert (so.simulate(script, x, 2, first_replication=2, engine="simpy")["value"] == runs[2:]).all()


OPTIONS = """
    import argparse
    parser = argparse.ArgumentParser()
    parser.add_argument("-d", "--doors", type=int, required=True)
    parser.add_argument("--rule", default="a", choices=["a", "bb"])
    parser.add_argument("--fast", action="store_true")
    parser.add_argument("--shifts", type=float, nargs="+", default=[1])
    parser.add_argument("--hours", default=8)
    args = parser.parse_args()
    x = [10 * args.doors, len(args.rule), args.fast, sum(args.shifts), 2 * args.hours]
"""


@on_both_engines
def test_an_option_is_a_setting(write, engine):
    script = so.script(write(OPTIONS), {"x": "x", "doors": "setting('--doors')"}, args="--doors 1 --fast")
    assert once(script, engine)["x"].tolist() == [10, 1, 1, 1, 16] and once(script, engine)["doors"] == 1
    found = once(script, engine, **{"-d": 3, "--rule": "bb", "--fast": False, "--shifts": [2, 3], "--hours": 6})
    assert (found["x"].tolist(), found["doors"]) == ([30, 2, 0, 5, 12], 3)
    assert once(so.script("model.py", "x[0]"), engine, **{"--doors": 4}) == {"value": 40}


@pytest.mark.parametrize(
    ("args", "x", "message"),
    [
        ("-d 1", {"--dors": 2}, "Did you mean '--doors'"),
        ("-d 1", {"--doors": 2.5}, "invalid int value"),
        ("-d 1", {"--rule": "c"}, "invalid choice"),
        ("-d 1", {"--fast": "yes"}, "is a switch"),
        ("-d 1 --slow", {}, "unrecognized arguments: --slow"),
        ("", {}, "required: -d/--doors"),
    ],
)
def test_the_parser_judges_an_options_value(write, args, x, message):
    with pytest.raises(so.InputError, match=message):
        once(so.script(write(OPTIONS), "x", args=args), "auto", **x)


SITE = {"pit": {"trucks": 2, "rate": 0.5}, "routes": [{"km": 3}], "a.b": 1}
FILES = {
    "yaml": (yaml.safe_dump(SITE), "import yaml\nsite = yaml.safe_load(open('site.yaml'))"),
    "json": (json.dumps(SITE), "import json, pathlib\nsite = json.loads(pathlib.Path('site.json').read_text())"),
    "toml": (
        '"a.b" = 1\n[pit]\ntrucks = 2\nrate = 0.5\n[[routes]]\nkm = 3\n',
        "import tomllib\nwith open('site.toml', 'rb') as file:\n    site = tomllib.load(file)",
    ),
}


@on_both_engines
@pytest.mark.parametrize("kind", FILES)
def test_a_value_in_a_file_is_a_setting(write, engine, kind):
    content, reading = FILES[kind]
    file = write(content, f"app/site.{kind}")
    outputs = "[site['pit']['trucks'], site['pit']['rate'], site['routes'][0]['km'], site['a.b']]"
    script = so.script(write(reading, "app/model.py"), outputs)
    x = {f"site.{kind}:pit.trucks": 5, f"app/site.{kind}:pit.rate": 1e-7, f"site.{kind}:routes[0].km": 6}
    assert once(script, engine, **x, **{f"site.{kind}:a.b": 8})["value"].tolist() == [5, 1e-7, 6, 8]
    assert once(script, engine)["value"].tolist() == [2, 0.5, 3, 1] and file.read_text() == content
    with pytest.raises(so.InputError, match=f"has no key 'pit.truks'. Did you mean 'site.{kind}:pit.trucks'"):
        once(script, engine, **{f"site.{kind}:pit.truks": 5})


@pytest.mark.parametrize(
    ("key", "expected"),
    [("base.n", [9, 9, 9, 9]), ("north.n", [1, 9, 1, 1]), ("south.n", [1, 1, 9, 1]), ("m", [1, 1, 1, 9])],
)
def test_an_alias_follows_its_anchor_and_not_the_other_way_round(write, key, expected):
    write("base: &base\n  n: &n 1\nnorth:\n  <<: *base\nsouth: *base\nm: *n\nspan: !hours 2\n", "site.yml")
    path = write("""
        import yaml
        class Loader(yaml.SafeLoader): ...
        Loader.add_constructor("!hours", lambda loader, node: 60 * int(node.value))
        s = yaml.load(open("site.yml"), Loader)
        x = [s["base"]["n"], s["north"]["n"], s["south"]["n"], s["m"], s["span"]]
    """)
    assert once(so.script(path, "x"), "auto", **{f"site.yml:{key}": 9, "site.yml:span": 3})["value"].tolist() == [
        *expected,
        180,
    ]


@on_both_engines
def test_a_file_that_is_not_read_is_an_error(write, engine):
    write("n: 1", "other.yaml")
    with pytest.raises(so.InputError, match="did not open that file"):
        once(so.script(write("x = 1"), "x"), engine, **{"other.yaml:n": 2})


def test_calls_that_the_trial_does_not_reach_are_judged_by_their_source(write):
    text = "N = 0\ndef f(n=1): return n\nx = [f(), f(2)] if N else [0, 0]"
    assert once(so.script(write(text), "x"), "native", **{"N": 1, "f.n": 5})["value"].tolist() == [5, 2]


FACTORY = "from dataclasses import *\n@dataclass\nclass P:\n    a: list = field(default_factory=lambda: [1, 2])\n"


@on_both_engines
@pytest.mark.parametrize(
    ("text", "call", "x", "expected"),
    [
        (FACTORY, "P().a.append(1) or len(P().a)", {"P.a": [3, 4]}, 2),
        (FACTORY, "sum(P().a)", {"P.a.1": 9}, 10),
        ("def g(a):\n    a.append(1)\n    return len(a)", "g([0]) + g([0])", {"g.a": [3, 4]}, 6),
        ("from numpy import array\ndef f():\n    a = array([1, 1])\n    return a * 4", "f()[0]", {"f.a": [2, 2]}, 8),
        ("import pandas as pd\nS = pd.Series({'a': 1, 'b': 1})", "(S * 4)['a']", {"S": [2, 2]}, 8),
        ("D = {'a': 1, 'a': 2}", "D['a']", {"D.a": 5}, 5),
    ],
)
def test_a_value_acts_as_if_it_had_been_typed_there(write, engine, text, call, x, expected):
    assert once(so.script(write(text), call=call), engine, **x) == {"value": expected}


@pytest.mark.parametrize("kind", ["parameter", "attribute", "dataclass"])
def test_a_value_that_is_set_again_is_warned_of(write, kind):
    path = write(
        CLASSES[kind]
        + "class Other: ...\ndef run(p):\n    other = Other()\n    other.n = 2\n    p.n = 3\n    return p.n"
    )
    with pytest.warns(UserWarning, match=f"P.n is set again, to 3, on line {path.read_text().count(chr(10))} of"):
        once(so.script(path, call="run(P())"), "auto", **{"P.n": 5})
