"""The six kinds of variable. Solvers see each as a run of numbers, its codes."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._problem.checks import MAX_DIMENSIONS, NUMBERS, flag, listed, whole_number

MAX_OPTIONS = 1_000_000

_MOST_STEPS = 1e12
_ROUNDING = 1e-13
_REACH = 64.0
"""How far into an open end a variable is sampled."""

When = Mapping[str, Any] | None


class Variable(ABC):
    """One named decision of a problem. `width` is the number of its codes.

    With `when={"rule": "batched"}`, or a list of options, it matters only under that choice. Otherwise it is idle: the
    model gets one fixed value for it, and a search's result leaves it out.
    """

    width: int
    when: Mapping[str, Any] = {}

    def _set_when(self, when: When) -> None:
        if when is not None and not (isinstance(when, Mapping) and all(isinstance(name, str) for name in when)):
            raise InputTypeError(f'when must be a dict such as {{"rule": "batched"}}, not {when!r}.')
        if when:
            self.when = dict(when)

    def _show_when(self) -> str:
        return f", when={self.when!r}" if self.when else ""

    @abstractmethod
    def resting(self) -> list[float]:
        """The codes of its value while it is idle: the middle of a range, or what is listed first."""

    @abstractmethod
    def block(self) -> dict[str, Any]:
        """The description that the Rust solvers read."""

    @abstractmethod
    def decode(self, codes: list[float]) -> Any:
        """The plain Python value that a model receives."""

    @abstractmethod
    def column(self, codes: NDArray[Any]) -> NDArray[Any]:
        """The values of many settings, one row each."""

    @abstractmethod
    def encode(self, name: str, value: Any) -> list[float]:
        """The codes of a user's value. A value that the variable cannot take is an error."""

    @abstractmethod
    def sample(self, rng: "np.random.Generator") -> list[float]:
        """The codes of a random value."""

    def extents(self) -> list[tuple[float, float]]:
        """Two codes far apart for each of its numbers. Options and items have no size, and so none."""
        return []

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), self.width))


class _Elementwise(Variable):
    """A single value, or with `size` a list of independent ones."""

    def __init__(self, size: int | None, when: When) -> None:
        self._set_when(when)
        self.size = None if size is None else whole_number("size", size, 1, MAX_DIMENSIONS)
        self.width = self.size or 1

    @abstractmethod
    def _element(self, code: float, /) -> Any: ...

    @abstractmethod
    def _elements(self, codes: NDArray[Any]) -> NDArray[Any]: ...

    @abstractmethod
    def _code(self, name: str, value: Any, position: int) -> float: ...

    def decode(self, codes: list[float]) -> Any:
        return self._element(codes[0]) if self.size is None else list(map(self._element, codes))

    def column(self, codes: NDArray[Any]) -> NDArray[Any]:
        return self._elements(codes[:, 0] if self.size is None else codes)

    def encode(self, name: str, value: Any) -> list[float]:
        if self.size is None:
            return [self._code(name, value, 0)]
        values = listed(name, value)
        if len(values) != self.size:
            raise InputError(f"{name} needs {self.size} values, not {len(values)}.")
        return [self._code(f"{name}[{i}]", element, i) for i, element in enumerate(values)]

    def resting(self) -> list[float]:
        return [0.0] * self.width

    def _repr(self, *arguments: object, **options: object) -> str:
        options = {"size": self.size} | options | {"when": self.when}
        parts = [*map(repr, arguments), *(f"{name}={value}" for name, value in options.items() if value)]
        return f"{type(self).__name__}({', '.join(parts)})"


class _Range(_Elementwise):
    """Its code is the value itself, the number of steps above `low`, or with `log` the logarithm over `low`."""

    _largest: ClassVar[float]

    def __init__(
        self,
        low: float | Sequence[float],
        high: float | Sequence[float],
        size: int | None = None,
        *,
        step: float | None = None,
        log: bool = False,
        when: When = None,
    ) -> None:
        self.low: Any = self._bound("low", low)
        self.high: Any = self._bound("high", high)
        lengths = [len(bound) for bound in (self.low, self.high) if isinstance(bound, list)]
        super().__init__(lengths[0] if size is None and lengths else size, when)
        if any(length != self.width for length in lengths):
            raise InputError(
                f"{type(self).__name__} needs a bound for each of its {self.width} values, or one for all."
            )
        self.lows: list[float] = self.low if isinstance(self.low, list) else [self.low] * self.width
        self.highs: list[float] = self.high if isinstance(self.high, list) else [self.high] * self.width
        for lower, upper in zip(self.lows, self.highs, strict=True):
            if lower > upper or lower == math.inf or upper == -math.inf:
                raise InputError(f"{type(self).__name__} has no values from low={lower} to high={upper}.")
        self.step = None if step is None else self._number(f"{type(self).__name__}'s step", step)
        self.log = flag("log", log)
        if self.log and (min(self.lows) <= 0 or self.open_ended):
            raise InputError(f"log=True needs a low above 0 and a finite high, not {self.low} and {self.high}.")
        if self.step is not None:
            if not 0 < self.step < math.inf or -math.inf in self.lows:
                raise InputError(f"Steps need a finite low and a step above 0, not {self.low} and {step!r}.")
            if any(_MOST_STEPS < count < math.inf for count in self._step_counts()):
                raise InputError(f"step={step!r} gives more than {_MOST_STEPS:g} values. Leave it out.")
            # So that three steps of 0.1 are 0.3.
            self._decimals = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in (self.step, *self.lows))

    @property
    def is_scaled(self) -> bool:
        return self.log or self.step is not None

    def _step_counts(self) -> NDArray[np.float64]:
        counts: NDArray[np.float64] = np.floor(np.subtract(self.highs, self.lows) / self.step * (1 + _ROUNDING))
        return counts

    def _code_bounds(self) -> tuple[list[float], list[float]]:
        if not self.is_scaled:
            return self.lows, self.highs
        highs = np.log(np.divide(self.highs, self.lows)) if self.log else self._step_counts()
        return [0.0] * self.width, highs.tolist()

    def _values(self, codes: NDArray[Any]) -> NDArray[Any]:
        """The values of a variable with steps or a logarithmic scale, for each row of codes."""
        lows, values = np.array(self.lows, dtype=np.float64), codes
        if self.log:
            values = lows * np.exp(codes)
            # To fewer digits than exp() keeps, so that a start or a bound comes back as it was written.
            values = np.array([float(f"{value:.13g}") for value in values.flat]).reshape(codes.shape)
        if self.step is not None:
            steps = np.minimum(np.rint((values - lows) / self.step), self._step_counts()) if self.log else codes
            values = lows + steps * self.step
            values = np.round(values, self._decimals) if 0 < self._decimals <= 15 else values
        clipped: NDArray[Any] = np.clip(values, lows, self.highs)
        return np.rint(clipped) if isinstance(self, Integer) else clipped

    def decode(self, codes: list[float]) -> Any:
        return super().decode(self._values(np.array(codes)).tolist() if self.is_scaled else codes)

    def column(self, codes: NDArray[Any]) -> NDArray[Any]:
        return super().column(self._values(codes) if self.is_scaled else codes)

    def extents(self) -> list[tuple[float, float]]:
        lows, highs = self._code_bounds()
        lows = [min(high, 0) - _REACH if low == -math.inf else low for low, high in zip(lows, highs, strict=True)]
        return [
            (low, max(low, 0) + _REACH if high == math.inf else high) for low, high in zip(lows, highs, strict=True)
        ]

    def sample(self, rng: "np.random.Generator") -> list[float]:
        codes = rng.uniform(*np.transpose(self.extents()))
        sampled: list[float] = (codes if self.block()["kind"] == "Real" else np.rint(codes)).tolist()
        return sampled

    def resting(self) -> list[float]:
        def middle(low: float, high: float) -> float:
            return (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low), high)

        codes = np.array(list(map(middle, *self._code_bounds())), dtype=np.float64)
        resting: list[float] = (codes if self.block()["kind"] == "Real" else np.floor(codes)).tolist()
        return resting

    @property
    def open_ended(self) -> bool:
        return -math.inf in self.lows or math.inf in self.highs

    def _bound(self, name: str, bound: Any) -> Any:
        name = f"{type(self).__name__}'s {name}"
        if isinstance(bound, Iterable) and not isinstance(bound, str):
            return [self._number(name, element) for element in listed(name, bound)]
        return self._number(name, bound)

    def _number(self, name: str, value: Any) -> float:
        if not isinstance(value, NUMBERS):
            raise InputTypeError(f"{name} must be a number, not {value!r}.")
        if value in (math.inf, -math.inf):
            return float(value)
        if not abs(value if isinstance(value, int) else float(value)) <= self._largest:
            raise InputError(f"{name} must be a number within ±{self._largest:g}, or math.inf, not {value!r}.")
        if self._element(float(value)) != float(value):
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        return self._element(float(value))  # type: ignore[no-any-return]

    def _code(self, name: str, value: Any, position: int) -> float:
        code, low, high = self._number(name, value), self.lows[position], self.highs[position]
        if math.isinf(code) or not low <= code <= high:
            raise InputError(f"{name} must be from {low} to {high}, not {value!r}.")
        steps = (code - low) / self.step if self.step else 0.0
        if abs(steps - round(steps)) > 1e-6 + _ROUNDING * steps:
            raise InputError(f"{name} must be {low} plus a multiple of {self.step}, not {value!r}.")
        return float(np.log(code / low)) if self.log else float(round(steps) if self.step else code)

    def block(self) -> dict[str, Any]:
        def finite(bounds: list[float]) -> list[float | None]:
            return [None if math.isinf(bound) else bound for bound in bounds]

        kind = "Real" if self.log else "Integer" if self.step else type(self).__name__
        lows, highs = self._code_bounds()
        # Rust ignores the scale. It is there to tell one checkpoint from another.
        scale = {"scale": repr(self)} if self.is_scaled else {}
        return {"kind": kind, "low": finite(lows), "high": finite(highs)} | scale

    def __repr__(self) -> str:
        return self._repr(self.low, self.high, step=self.step, log=self.log)


class Real(_Range):
    """A float from `low` to `high`. A bound may be `math.inf` if the search has a `start`, or a list for a vector.

    With `step`, its values are `low + k * step`. With `log`, it is searched on a geometric scale.
    """

    _largest = 1e100
    _element = staticmethod(float)

    def decode(self, codes: list[float]) -> Any:
        return super().decode(codes) if self.is_scaled else codes[0] if self.size is None else codes[:]

    def _elements(self, codes: NDArray[Any]) -> NDArray[Any]:
        return codes


class Integer(_Range):
    """An int from `low` to `high`, both included. The bounds, `step` and `log` are as for `Real`."""

    _largest = 1e15
    _element = staticmethod(int)

    def _elements(self, codes: NDArray[Any]) -> NDArray[Any]:
        return codes.astype(np.int64)


class Binary(_Elementwise):
    """The int 0 or 1."""

    _element = staticmethod(int)

    def __init__(self, size: int | None = None, *, when: When = None) -> None:
        super().__init__(size, when)

    def _elements(self, codes: NDArray[Any]) -> NDArray[Any]:
        return codes.astype(np.int64)

    def _code(self, name: str, value: Any, position: int) -> float:
        if not isinstance(value, (*NUMBERS, np.bool_)) or value not in (0, 1):
            raise InputError(f"{name} must be 0 or 1, not {value!r}.")
        return float(value)

    def sample(self, rng: "np.random.Generator") -> list[float]:
        return [float(code) for code in rng.integers(2, size=self.width)]

    def extents(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * self.width

    def block(self) -> dict[str, Any]:
        return {"kind": "Binary", "size": self.width}

    def __repr__(self) -> str:
        return self._repr()


class Choice(_Elementwise):
    """One of `options`, which have no order."""

    def __init__(self, options: Iterable[Any], size: int | None = None, *, when: When = None) -> None:
        super().__init__(size, when)
        self.options = listed("Choice's options", options, MAX_OPTIONS)
        self._catalogue = _Catalogue.without_repeats("Choice's options", self.options)

    def _element(self, code: float) -> Any:
        return self.options[int(code)]

    def _elements(self, codes: NDArray[Any]) -> NDArray[Any]:
        return self._catalogue.take(codes)

    def _code(self, name: str, value: Any, position: int) -> float:
        return float(self._catalogue.code(name, value))

    def sample(self, rng: "np.random.Generator") -> list[float]:
        return [float(code) for code in rng.integers(len(self.options), size=self.width)]

    def block(self) -> dict[str, Any]:
        return {"kind": "Choice", "size": self.width, "options": len(self.options)}

    def __repr__(self) -> str:
        return self._repr(self.options)


class Permutation(Variable):
    """A list of all the `items` in some order. Items may repeat."""

    def __init__(self, items: Iterable[Any], *, when: When = None) -> None:
        self._set_when(when)
        self.items = listed("Permutation's items", items)
        self.width = len(self.items)
        self._catalogue = _Catalogue(self.items)

    def decode(self, codes: list[float]) -> Any:
        distinct = self._catalogue.distinct
        return [distinct[int(code)] for code in codes]

    def column(self, codes: NDArray[Any]) -> NDArray[Any]:
        return self._catalogue.take(codes)

    def encode(self, name: str, value: Any) -> list[float]:
        codes = [self._catalogue.code(f"Each item of {name}", item) for item in listed(name, value)]
        if Counter(codes) != Counter(self._catalogue.codes):
            raise InputError(f"{name} must hold each of {_shortened(self.items)} as often as it is listed there.")
        return [float(code) for code in codes]

    def sample(self, rng: "np.random.Generator") -> list[float]:
        return [float(code) for code in rng.permutation(self._catalogue.codes)]

    def block(self) -> dict[str, Any]:
        return {"kind": "Permutation", "codes": self._catalogue.codes}

    def resting(self) -> list[float]:
        return [float(code) for code in self._catalogue.codes]

    def __repr__(self) -> str:
        return f"Permutation({self.items!r}{self._show_when()})"


class Subset(Variable):
    """A list of `k` of the `items`, in the order of `items`."""

    def __init__(self, items: Iterable[Any], k: int, *, when: When = None) -> None:
        self._set_when(when)
        self.items = listed("Subset's items", items)
        self.width = len(self.items)
        self.k = whole_number("Subset's k", k, 1, self.width)
        self._catalogue = _Catalogue.without_repeats("Subset's items", self.items)

    def decode(self, codes: list[float]) -> Any:
        return [item for item, chosen in zip(self.items, codes, strict=True) if chosen]

    def column(self, codes: NDArray[Any]) -> NDArray[Any]:
        return self._catalogue.take(np.nonzero(codes)[1].reshape(len(codes), self.k))

    def encode(self, name: str, value: Any) -> list[float]:
        items = listed(name, value)
        chosen = {self._catalogue.code(f"Each item of {name}", item) for item in items}
        if len(chosen) != self.k or len(items) != self.k:
            raise InputError(f"{name} must hold {self.k} different items, not {_shortened(items)}.")
        return [float(code in chosen) for code in range(self.width)]

    def sample(self, rng: "np.random.Generator") -> list[float]:
        return [float(code) for code in rng.permutation(self.width) < self.k]

    def block(self) -> dict[str, Any]:
        return {"kind": "Subset", "size": self.width, "chosen": self.k}

    def resting(self) -> list[float]:
        return [float(code < self.k) for code in range(self.width)]

    def __repr__(self) -> str:
        return f"Subset({self.items!r}, {self.k}{self._show_when()})"


class _Catalogue:
    """Numbers the distinct items of a list, which need not be hashable."""

    def __init__(self, items: list[Any]) -> None:
        self.distinct: list[Any] = []
        self._hashed: dict[Any, int] = {}
        self.codes = [self._add(item) for item in items]
        self._array = self._as_array()

    @classmethod
    def without_repeats(cls, name: str, items: list[Any]) -> "_Catalogue":
        catalogue = cls(items)
        for position, code in enumerate(catalogue.codes):
            if code != position:
                raise InputError(f"{name} hold {items[position]!r} more than once.")
        return catalogue

    def code(self, name: str, item: Any) -> int:
        code = self._find(item)
        if code is None and isinstance(item, list):  # JSON and TOML turn tuples into lists
            code = self._find(tuple(item))
        if code is None:
            raise InputError(f"{name} must be one of {_shortened(self.distinct)}, not {item!r}.")
        return code

    def take(self, codes: NDArray[Any]) -> NDArray[Any]:
        return self._array[codes.astype(np.intp)]

    def _find(self, item: Any) -> int | None:
        try:
            return self._hashed.get(item)
        except TypeError:
            same = np.array_equal if isinstance(item, np.ndarray) else lambda a, b: type(a) is type(b) and a == b
            return next((code for code, known in enumerate(self.distinct) if same(known, item)), None)

    def _add(self, item: Any) -> int:
        code = self._find(item)
        if code is None:
            code = len(self.distinct)
            self.distinct.append(item)
            try:
                self._hashed[item] = code
            except TypeError:
                pass
        return code

    def _as_array(self) -> NDArray[Any]:
        # Mixed items stay objects: NumPy would turn [1, "a"] into strings and [1, 2.5] into floats.
        kinds = {type(item) for item in self.distinct}
        if len(kinds) == 1 and kinds <= {bool, int, float, str}:
            array = np.array(self.distinct)
            if array.tolist() == self.distinct and type(array.item(0)) in kinds:
                return array
        return np.fromiter(self.distinct, dtype=object, count=len(self.distinct))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Catalogue) and other.codes == self.codes


def _shortened(items: list[Any]) -> str:
    return repr(items) if len(items) <= 12 else f"{repr(items[:12])[:-1]}, ...]"
