"""What the flags, or a study file, ask of a target."""

import re
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

from simopt_rs._cli.values import named_settings, pairs, setting_of, variables, words
from simopt_rs._problem import Variable

_DEFINITION = re.compile(r"\s*(\w[\w .-]*?)\s*=(?!=)(.*)", re.DOTALL)


@dataclass
class Request:
    """`goal` holds "minimize" or "maximize" with each objective's text. `traits` and `options` are for `so.Problem` and
    a study. `plans` are the tables of the other studies, by their keys in a study file.
    """

    values: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    start: dict[str, Any] = field(default_factory=dict)
    goal: list[tuple[str, str]] = field(default_factory=list)
    constraints: list[str] | None = None
    outputs: dict[str, str] = field(default_factory=dict)
    reseed: bool | None = None
    call: str | None = None
    args: str | list[Any] | None = None
    output_flags: list[str] = field(default_factory=list)
    traits: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    plans: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)
    units: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(flags: Namespace) -> "Request":
        combine = flags.combine and (pairs(flags.combine.split(",")) if "=" in flags.combine else flags.combine)
        traits = {"cases": named_settings("--case", flags.case), "combine": combine}
        return Request(
            values=setting_of(flags.set),
            variables=variables(flags.vary),
            start=pairs(getattr(flags, "start", ())),
            goal=goal_of(flags),
            constraints=flags.limit or None,
            reseed=flags.reseed,
            call=flags.call,
            args=flags.args,
            output_flags=flags.output,
            traits={name: each for name, each in traits.items() if each},
            labels=words(flags.label),
            units=words(flags.unit),
        )

    def overridden_by(self, flags: "Request") -> "Request":
        """Limits add up. Anything else that both give is as the flags have it."""
        limits = [each.constraints for each in (self, flags) if each.constraints is not None]
        return Request(
            values={name: value for name, value in self.values.items() if name not in flags.variables} | flags.values,
            variables=self.variables | flags.variables,
            start=self.start | flags.start,
            goal=flags.goal or self.goal,
            constraints=[text for each in limits for text in each] if limits else None,
            outputs=self.outputs,
            reseed=self.reseed if flags.reseed is None else flags.reseed,
            call=self.call if flags.call is None else flags.call,
            args=self.args if flags.args is None else flags.args,
            output_flags=flags.output_flags,
            traits=self.traits | flags.traits,
            labels=self.labels | flags.labels,
            units=self.units | flags.units,
            options=self.options,
            plans=self.plans
            | {key: _overridden(self.plans.get(key), plan) for key, plan in flags.plans.items() if plan},
        )

    def planned_values(self) -> dict[str, list[Any]]:
        """The values that the plans give to parameters. Assumptions count only if there are no others."""
        scenarios = self.plans.get("scenarios", [])
        settings = [*(scenarios.values() if isinstance(scenarios, dict) else scenarios), self.plans.get("against", {})]
        values: dict[str, list[Any]] = {name: list(each) for name, each in self.plans.get("sweep", {}).items()}
        baseline = self.plans.get("baseline")
        for name, value in (pair for x in [*settings, baseline] if isinstance(x, dict) for pair in x.items()):
            values.setdefault(name, []).append(value)
        return values or self.plans.get("sensitivity", {})

    def script_outputs(self) -> tuple[dict[str, str], list[str]]:
        """A script's outputs that have names, and the texts of each `--output` that has none."""
        definitions = [_DEFINITION.fullmatch(text) for text in self.output_flags]
        bare = [text.strip() for text, found in zip(self.output_flags, definitions, strict=True) if not found]
        return self.outputs | {found[1]: found[2].strip() for found in definitions if found}, bare


def goal_of(source: Any) -> list[tuple[str, str]]:
    """The objectives of flags or a study file, as pairs of a direction and a text."""
    given = {sense: getattr(source, sense) for sense in ("minimize", "maximize")}
    return [
        (sense, text) for sense, each in given.items() for text in ([each] if isinstance(each, str) else each or ())
    ]


def _overridden(plan: Any, changes: dict[str, Any]) -> dict[str, Any]:
    return plan | changes if isinstance(plan, dict) else changes
