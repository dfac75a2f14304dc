"""Limits on output means, and on the variables alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from simopt_rs._errors import InputTypeError
from simopt_rs._problem.checks import number
from simopt_rs._problem.labels import lambda_source

if TYPE_CHECKING:
    from simopt_rs._statistics.estimates import Estimate

Subject = str | Callable[[dict[str, Any]], Any]


@dataclass(frozen=True)
class Constraint:
    """`subject sense bound`, where the subject is a name in, or a function of, the output means or the variables.

    A test of the variables that only says yes or no has the sense "holds".
    """

    on: Literal["means", "variables"]
    subject: Subject
    sense: Literal["<=", ">=", "==", "holds"]
    bound: float = 0.0

    def value(self, values: Mapping[str, Any]) -> Any:
        return values[self.subject] if isinstance(self.subject, str) else self.subject(dict(values))

    def violation(self, values: Mapping[str, Any]) -> float:
        """How far the means or the variables are on the wrong side: 0 if they are not, 1 for a test that fails."""
        value = self.value(values)
        if self.sense == "holds":
            if getattr(value, "dtype", type(value)) != bool or getattr(value, "size", 1) != 1:  # noqa: E721
                raise InputTypeError(
                    f"The constraint {self} must return True or False, not {value!r}. "
                    "To limit a number, write so.formula(function) <= limit."
                )
            return 0.0 if value else 1.0
        return self.excess(value)

    def excess(self, value: Any) -> float:
        """How far a value of the subject is on the wrong side of the bound."""
        try:
            excess = float(value) - self.bound if self.sense == "<=" else self.bound - float(value)
        except (TypeError, ValueError):
            raise InputTypeError(f"The constraint {self} needs a number, not {value!r}.") from None
        if self.sense == "==":
            return abs(excess)
        return 0.0 if excess <= 0 else excess

    def status(self, value: "Estimate") -> Literal["met", "missed", "undecided"]:
        """Whether the interval of an estimate of the subject lies on one side of the bound."""
        missed = [self.excess(end) != 0 for end in (value.low, value.high)]
        return "missed" if all(missed) else "undecided" if any(missed) else "met"

    def __str__(self) -> str:
        name = self.subject if isinstance(self.subject, str) else getattr(self.subject, "__name__", "function")
        if source := lambda_source(self.subject):
            return source if self.sense == "holds" else f"{source} {self.sense} {self.bound:.12g}"
        name = "function" if name == "<lambda>" else name
        if self.sense == "holds":
            return f"{name}(x)"
        if self.on == "means":
            name = f"mean({name})" if isinstance(self.subject, str) else f"{name}(means)"
        elif not isinstance(self.subject, str):
            name = f"{name}(x)"
        return f"{name} {self.sense} {self.bound:.12g}"

    def __bool__(self) -> bool:
        # Python would reduce `a <= so.mean(...) <= b` to its second half without a word.
        raise InputTypeError(f"Write a range as two constraints: {self} cannot be chained or joined by `and`.")


@dataclass(frozen=True, eq=False)
class Quantity:
    """The left side of a constraint. Compare it with a number by `<=` or `>=`, or a formula by `==`."""

    on: Literal["means", "variables"]
    subject: Subject

    __array_ufunc__ = None  # so that `numpy_number >= quantity` reaches our operators

    def __post_init__(self) -> None:
        if not isinstance(self.subject, str) and not callable(self.subject):
            raise InputTypeError(f"A constraint needs a name or a function of the {self.on}, not {self.subject!r}.")

    def __le__(self, bound: float) -> Constraint:
        return Constraint(self.on, self.subject, "<=", number("A constraint's limit", bound))

    def __ge__(self, bound: float) -> Constraint:
        return Constraint(self.on, self.subject, ">=", number("A constraint's limit", bound))

    def __eq__(self, bound: float) -> Constraint:  # type: ignore[override]
        if self.on == "means":
            raise InputTypeError("A mean cannot be held to one value. Write its constraint with <= or >=.")
        return Constraint(self.on, self.subject, "==", number("A constraint's value", bound))

    def _refuse(self, bound: object) -> Any:
        raise InputTypeError("Write a constraint with <= or >=.")

    __lt__ = __gt__ = __ne__ = _refuse


def mean(output: Subject) -> Quantity:
    """The mean of an output, or a function of the dict of means, to limit: `so.mean("wait") <= 0.5`."""
    return Quantity("means", output)


def formula(function: Subject) -> Quantity:
    """A function of the dict of variables, to limit: `so.formula(lambda x: x["a"] + x["b"]) <= 10`.

    It is checked before any replication is spent. Unlike a plain test, it tells the solver how far off a point is.
    A linear one can be held to a value by `==`.
    """
    return Quantity("variables", function)
