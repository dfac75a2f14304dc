"""The command's arguments and its help."""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

from simopt_rs._cli import commands, decisions, listing, run
from simopt_rs._cli.usage import Parser
from simopt_rs._search.search import USUAL_BUDGET

_EXAMPLES = """examples:
  simopt-rs run car_wash.py
  simopt-rs describe car_wash.py
  simopt-rs optimize car_wash.py --vary NUM_BAYS=1..6 --output "wait=mean(waits)" \\
      --minimize "40 * NUM_BAYS" --limit "wait <= 2"
  simopt-rs describe clinic/
  simopt-rs optimize clinic/model.py --call "single_run(Scenario(), 1)" \\
      --vary Scenario.nurses=1..9 --minimize Scenario.nurses --limit "mean_wait <= 5"
  simopt-rs list
  simopt-rs describe traffic
  simopt-rs simulate inventory --set reorder_point=97 --set reorder_quantity=57
  simopt-rs optimize inventory --budget 100000 --report inventory.html
  simopt-rs optimize clinic.py:problem --checkpoint clinic.ckpt
  simopt-rs optimize study.toml --json > result.json
  simopt-rs compare traffic --b cycle=90
  simopt-rs fit log.csv --column service
  simopt-rs sweep car_wash.py --vary NUM_BAYS=1..6 --output "wait=mean(waits)"
  simopt-rs pareto inventory --minimize inventory --maximize service_level
  simopt-rs sensitivity inventory --at best.json --range customers_per_hour=1.5..2.5
  simopt-rs warmup car_wash.py --period 1440 --report warm-up.html
  simopt-rs calibrate car_wash.py --vary WASH_TIME=2.0..9.0 --output "busy=utilization(bays)" --observed busy=0.8

exit status:
  0 done, 1 the model failed, 2 a mistake in the arguments or a file,
  3 no feasible setting, no good fit or the precision was not met, 130 interrupted"""

_TAKING_NAMES = ("--args", "--minimize", "--maximize", "--filter")
_TAKING_PAIRS = "--set --vary --start --a --b --baseline --range --against --limit --constraint --label --unit".split()
_VALUES = "a variable: integers 1..6, reals 0.5..2.0 or choices a,b,c, and perhaps 'when rule=a'"


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        print("simopt-rs", metadata.version("simopt_rs"))
        parser.exit()


def _count(text: str) -> int:
    """Takes 20000, 20_000, 20,000 and 2e4."""
    if re.fullmatch(r"-?\d{1,30}([_,]\d{3})*", text):
        return int(text.replace(",", ""))
    if re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", text) and float(text).is_integer():
        return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def with_values_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take the script's option in `--vary --doors=1..5` for one of ours."""
    words: list[str] = []
    for word in arguments:
        flag = words[-1] if words else ""
        if word.startswith("-") and (flag in _TAKING_NAMES or flag in _TAKING_PAIRS and "=" in word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="simopt-rs",
        description="Find the best settings of a simulation model, and say how sure that is.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, action: Callable[[argparse.Namespace], int], summary: str) -> argparse.ArgumentParser:
        added = choices.add_parser(name, help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False)
        added.set_defaults(run=action)
        added.add_argument("--json", action="store_true", help="print JSON instead of text")
        added.add_argument("--traceback", action="store_true", help="show the whole traceback of an error")
        return added

    choices.add_parser("run", help=run.SUMMARY)  # For the help alone: it reads its own arguments.
    command("list", listing.list_all, "list the scenarios, the solvers and the papers' experiments")
    _add_describe(command("describe", listing.describe, "show what can be set and measured in a file or a package"))
    _add_simulate(command("simulate", commands.simulate, "replicate one setting"))
    _add_optimize(command("optimize", commands.optimize, "search for the best setting and confirm it"))
    _add_compare(command("compare", commands.compare, "compare two settings, or several solvers"))
    _add_fit(command("fit", decisions.fit, "find the distribution of a column of data"))
    _add_warmup(command("warmup", decisions.warmup, "follow the queues over time, and advise a warm-up"))
    _add_calibrate(command("calibrate", decisions.calibrate, "find the parameters that reproduce what was observed"))
    _add_select(command("select", decisions.select, "select the best of named alternatives"))
    _add_confirm(command("confirm", decisions.confirm, "measure a chosen setting beside today's"))
    _add_sweep(command("sweep", decisions.sweep, "simulate a grid or a list of scenarios"))
    _add_pareto(command("pareto", decisions.pareto, "search for the trade-off between two or three objectives"))
    _add_sensitivity(command("sensitivity", decisions.sensitivity, "show what each assumption does to a setting"))
    _add_profile(command("profile", commands.profile, "show the lines that a replication spends its time in"))
    _add_reproduce(command("reproduce", commands.reproduce, "rerun the papers' experiments"))

    parsers = [parser, *choices.choices.values()]
    words = {*choices.choices, *(flag for each in parsers for flag in each._option_string_actions)}
    for each in parsers:
        each.known_words = frozenset(words)
    return parser


def _pairs(parser: Any, flag: str, summary: str) -> None:
    parser.add_argument(flag, action="append", default=[], metavar="NAME=VALUE", help=f"{summary}; may be repeated")


def _settings(parser: Any, flag: str, summary: str) -> None:
    parser.add_argument(
        flag, action="append", default=[], metavar="'LABEL: VALUES'", help=f"{summary}; may be repeated"
    )


def _add_target(parser: argparse.ArgumentParser, values: str = _VALUES, several_objectives: bool = False) -> None:
    parser.add_argument(
        "target",
        metavar="TARGET",
        help="a script FILE.py or FILE.ipynb, a package's folder, FILE.py:NAME, a scenario, or a study file FILE.toml",
    )
    parser.add_argument(
        "--call", metavar="EXPRESSION", help='import the file, and make one replication by "run(Scenario())"'
    )
    parser.add_argument("--args", metavar="TEXT", help='the script\'s own command line, such as "--days 30"')
    _pairs(
        parser,
        "--set",
        "give a setting, a parameter or a variable this value, or all those in the FILE of a saved result",
    )
    _pairs(parser, "--label", "what to call a variable or an output; [early,late] names a vector's elements")
    _pairs(parser, "--unit", "its unit")
    group = parser.add_argument_group("the problem")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument(
        "--vary",
        **repeated,
        metavar="NAME=VALUES",
        help=f"{values}; may be repeated",
    )
    group.add_argument(
        "--output",
        **repeated,
        metavar="NAME[=EXPRESSION]",
        help="define an output of a script, in its own names; may be repeated. "
        "NAME alone is what a precision or a verdict is about (default: the objective)",
    )
    goal = group if several_objectives else group.add_mutually_exclusive_group()
    each, more = ("append", "; may be repeated") if several_objectives else ("store", "")
    goal.add_argument(
        "--minimize",
        action=each,
        metavar="FORMULA",
        help=f"an output, or a formula of outputs and a script's names{more}",
    )
    goal.add_argument("--maximize", action=each, metavar="FORMULA", help="the same, in the other direction")
    group.add_argument(
        "--limit", "--constraint", **repeated, metavar="COMPARISON", help='such as "wait <= 2"; may be repeated'
    )
    _settings(group, "--case", "a future that the setting must serve, such as usual or 'peak: demand=1.3'")
    group.add_argument("--combine", metavar="HOW", help="the objective over the cases: mean, worst or usual=3,peak=1")
    group.add_argument(
        "--reseed",
        action=argparse.BooleanOptionalAction,
        help="mix a script's seeds with each replication's (the default)",
    )


def _add_describe(parser: argparse.ArgumentParser) -> None:
    _add_target(parser)
    parser.add_argument("--filter", metavar="TEXT", help="list every setting and name that holds this; * is any text")


def _add_running(parser: argparse.ArgumentParser, **target: Any) -> None:
    _add_target(parser, **target)
    group = parser.add_argument_group("running")
    group.add_argument("--seed", type=_count, metavar="N", help="fixes every draw (default: 0)")
    group.add_argument("--workers", type=_count, metavar="N", help="threads or processes (default: all cores)")
    group.add_argument("--engine", metavar="NAME", help="auto (the default), native or simpy")
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="a replication that takes longer has failed")
    group.add_argument("--on-error", metavar="WHAT", help="when a replication fails: raise (the default) or reject")
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: only in a terminal")
    group.add_argument("--checkpoint", metavar="FILE", help="save the work here, and resume from it if it exists")
    _add_saving(parser)


def _add_saving(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("saving")
    group.add_argument("--report", metavar="FILE", help="write one self-contained HTML page")
    group.add_argument("--csv", metavar="FILE", help="write the result's main table")
    group.add_argument("--excel", metavar="FILE", help="write an .xlsx workbook with all its tables")
    group.add_argument("--save", metavar="FILE", help="write the JSON that so.load reads")


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    _add_running(parser)
    parser.add_argument("--at", metavar="FILE", help="simulate the setting of a saved result")
    parser.add_argument(
        "-n", "--replications", type=_count, metavar="N", help="default: 100; with a precision, the cap"
    )
    parser.add_argument("--precision", type=float, metavar="WIDTH", help="replicate until this half-width")
    parser.add_argument("--relative-precision", type=float, metavar="SHARE", help="the same as a share of the mean")
    parser.add_argument("--first-replication", type=_count, metavar="N", help="the number to begin with")


def _add_optimize(parser: argparse.ArgumentParser) -> None:
    _add_running(parser)
    parser.add_argument("--solver", metavar="NAME", help="see simopt-rs list (default: auto)")
    _pairs(parser, "--option", "a setting of the solver")
    parser.add_argument("--budget", type=_count, metavar="N", help=f"all the replications (default: {USUAL_BUDGET:,})")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="end the search after this long")
    _pairs(parser, "--start", "the setting to begin from and to compare the answer with")
    parser.add_argument("--warm-start", metavar="FILE", help="begin with what a saved search or sweep found")
    parser.add_argument(
        "--target", dest="enough", type=float, metavar="VALUE", help="stop once the objective is this good"
    )


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_running(parser)
    group = parser.add_argument_group("two settings, each the start unless changed")
    _pairs(group, "--a", "a value of setting A, or the FILE of a saved result")
    _pairs(group, "--b", "the same for setting B")
    group.add_argument("-n", "--replications", type=_count, metavar="N", help="for each setting (default: 100)")
    group = parser.add_argument_group("several solvers")
    group.add_argument("--solvers", metavar="NAME,NAME", help="compare these solvers instead")
    group.add_argument("--budget", type=_count, metavar="N", help="the replications of each search")
    group.add_argument("--seeds", type=_count, metavar="N", help="searches by each solver (default: 10)")


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV file or an .xlsx workbook")
    parser.add_argument("--column", action="append", metavar="NAME", help="its header; twice for a date and a clock")
    parser.add_argument("--censored", metavar="NAME", help="the column that is yes or 1 where a value is a lower bound")
    parser.add_argument("--rounding", metavar="HOW", help="nearest (the default), down, up or stamps")
    parser.add_argument("--gaps", action="store_true", help="fit the gaps between the values, as for arrival times")
    parser.add_argument("--families", metavar="NAME,NAME", help="try only these (default: all that a stream can draw)")
    parser.add_argument("--discrete", action=argparse.BooleanOptionalAction, help="whether whole numbers are counts")
    group = parser.add_argument_group("reading")
    group.add_argument("--unit", metavar="UNIT", help="for durations and times: s, min (the default), h or d")
    group.add_argument("--decimal", metavar="MARK", help=". or ,")
    group.add_argument("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is in February")
    group.add_argument("--clock", metavar="FORM", help="whether 2:30 is h:mm or m:ss")
    group.add_argument("--serial", action=argparse.BooleanOptionalAction, help="whether 45352.5 is a date and time")
    group.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    _add_saving(parser)


def _add_warmup(parser: argparse.ArgumentParser) -> None:
    _add_running(parser)
    parser.add_argument("--at", metavar="FILE", help="take the setting of a saved result")
    parser.add_argument("--level", action="append", metavar="NAME", help="follow only this; may be repeated")
    parser.add_argument("--period", type=float, metavar="TIME", help="the length of a cycle, such as a day")
    parser.add_argument("-n", "--replications", type=_count, metavar="N", help="default: 20")


def _add_calibrate(parser: argparse.ArgumentParser) -> None:
    _add_running(parser, values="an unknown parameter: reals 0.5..2.0 or integers 1..6")
    _pairs(parser, "--observed", "an output's value in the real system")
    _pairs(parser, "--error", "an observation's standard error (default: as replications vary)")
    parser.add_argument("--periods", type=float, metavar="N", help="how many replications the observations are worth")
    parser.add_argument("--budget", type=_count, metavar="N", help="all the replications (default: by the parameters)")


def _add_select(parser: argparse.ArgumentParser) -> None:
    _add_running(parser, values="an axis of a grid of alternatives: integers 1..6 or values a,b,c")
    _settings(parser, "--alternative", "such as 'two cranes: cranes=2 and berths=3'")
    parser.add_argument("--budget", type=_count, metavar="N", help=f"all the replications (default: {USUAL_BUDGET:,})")
    parser.add_argument("--indifference", type=float, metavar="SIZE", help="guarantee the best, if it leads by this")


def _add_confirm(parser: argparse.ArgumentParser) -> None:
    _add_running(parser)
    parser.add_argument("--at", metavar="FILE", help="take the setting of a saved result")
    _pairs(parser, "--start", "today's setting")
    parser.add_argument("-n", "--replications", type=_count, metavar="N", help="for each setting (default: 200)")


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    _add_running(parser, values="an axis of the grid: integers 1..6, steps 0.5..2.0:0.25 or values a,b,c")
    _pairs(parser, "--baseline", "the setting to compare with, or the FILE of a saved result (default: the first)")
    parser.add_argument("-n", "--replications", type=_count, metavar="N", help="for each scenario (default: 100)")


def _add_pareto(parser: argparse.ArgumentParser) -> None:
    _add_running(parser, several_objectives=True)
    parser.add_argument("--budget", type=_count, metavar="N", help=f"all the replications (default: {USUAL_BUDGET:,})")
    parser.add_argument("--points", type=_count, metavar="N", help="the most on the front (default: by the budget)")
    _pairs(parser, "--start", "the setting in use, which is measured beside the front")
    _settings(parser, "--alternative", "take the front of these, and make no search")
    parser.add_argument("--listed", action="store_true", help="the same for a study file's scenarios or sweep")
    group = parser.add_argument_group("choosing a point, which is then confirmed and is the result")
    group.add_argument(
        "--choose", action="append", default=[], metavar="HOW", help='knee, or a limit such as "wait <= 2"'
    )
    _pairs(group, "--weight", "what a unit of an objective is worth")
    group.add_argument("-n", "--replications", type=_count, metavar="N", help="for the confirmation (default: 200)")


def _add_sensitivity(parser: argparse.ArgumentParser) -> None:
    _add_running(parser)
    parser.add_argument("--at", metavar="FILE", help="take the setting of a saved result")
    _pairs(parser, "--range", "an assumption's ends 3..5, or its values 3,4,5")
    _pairs(parser, "--against", "a value in which a second setting differs, or the FILE of a saved result")
    parser.add_argument("-n", "--replications", type=_count, metavar="N", help="for each case (default: 100)")
    parser.add_argument("--method", metavar="NAME", help="move all the assumptions at once: sobol, or morris to screen")
    parser.add_argument("--budget", type=_count, metavar="N", help="with a method, all the replications")


def _add_profile(parser: argparse.ArgumentParser) -> None:
    _add_target(parser)
    parser.add_argument("--seconds", type=float, metavar="SECONDS", help="for how long to sample (default: 1)")
    parser.add_argument("--seed", type=_count, metavar="N", help="whose first replication is repeated (default: 0)")
    parser.add_argument("--engine", metavar="NAME", help="auto (the default), native or simpy")


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="see simopt-rs list (default: all)")
    parser.add_argument("--plots", metavar="FOLDER", help="save the plots here")
    parser.add_argument("--report", metavar="FILE", help="write one self-contained HTML page")
    parser.add_argument("--seeds", type=_count, metavar="N", help="searches by each solver (default: the experiment's)")
    parser.add_argument("--seed", type=_count, metavar="N", default=0, help="the first seed (default: 0)")
    parser.add_argument("--workers", type=_count, metavar="N", help="threads (default: all cores)")
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: only in a terminal")
