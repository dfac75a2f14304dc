"""The outcome of fitting distributions to data. Its `sample` is compiled with a model, like the user's own code."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._core import Stream
from simopt_rs._results import study_plots
from simopt_rs._results.export import Columns, plain_fields
from simopt_rs._results.layout import Block, Drawing, Table, listed, show_p
from simopt_rs._results.summary import Summary
from simopt_rs._statistics.observations import kaplan_meier
from simopt_rs.modeling import Empirical
from simopt_rs.modeling._inputs import draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REJECTION = 0.01
_CLOSE_DISTANCE = 0.01
"""Enough data reject any family. One whose probabilities are all within this of the data's is still good for use."""
_CORRELATION_LEVEL = 0.001
_WEAK_CORRELATION = 0.03
_CLOSE_BIC = 2.0
_NEGLIGIBLE_CHANCE = 1e-9
_MOST_DOTS = 1000
_NOTABLE_TAIL = 0.05
_TO_THE_MIDDLE = {"down": 0.5, "up": -0.5}
"""In steps, from a logged value to the middle of what it stands for."""


@dataclass(frozen=True)
class Candidate:
    """One family at its likeliest `parameters`, which are those of the stream's method of that `name`.

    A lower `bic` is better. `distance` is the largest gap between its cumulative probabilities and the data's.
    A `p_value` under `level` rejects it.
    """

    name: str
    parameters: dict[str, int | float]
    bic: float
    distance: float
    p_value: float
    level: float = REJECTION

    @property
    def fits(self) -> bool:
        return _fits(self)

    def sample(self, stream: Stream) -> Any:
        return draw(stream, self.name, self.parameters)

    def _in_brief(self) -> str:
        return _call(self)


def _fits(candidate: "Candidate | Fit") -> bool:
    return candidate.p_value >= candidate.level or candidate.distance < _CLOSE_DISTANCE


def _call(candidate: "Candidate | Fit", style: str = ":.6g") -> str:
    values = (f"{name}={{{style}}}".format(value) for name, value in candidate.parameters.items())
    return f"{candidate.name}({', '.join(values)})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Summary):
    """The best-fitting distribution: `getattr(stream, name)(**parameters)`, which `sample(stream)` draws.

    `correlation` is that of each value's rank with the next one's. `step` is the rounding that was found in the data.
    `censored` are the places of the `observations` that are only lower bounds.
    """

    _format = "fit"
    _version = 2

    name: str
    parameters: dict[str, int | float]
    bic: float
    distance: float
    p_value: float
    runners_up: list[Candidate]
    correlation: float
    correlation_p_value: float
    step: float
    observations: tuple[float, ...]
    level: float = REJECTION
    censored: tuple[int, ...] = ()
    rounding: str = "nearest"

    def sample(self, stream: Stream) -> Any:
        """One draw, from a model's stream or from a NumPy generator."""
        return draw(stream, self.name, self.parameters)

    @property
    def fits(self) -> bool:
        """Whether the tests accept the best distribution."""
        return _fits(self)

    @property
    def correlated(self) -> bool:
        is_weak = abs(self.correlation) < _WEAK_CORRELATION and self.correlation_p_value > _CORRELATION_LEVEL**2
        return self.correlation_p_value < _CORRELATION_LEVEL and not is_weak

    @property
    def empirical(self) -> Empirical:
        """The distribution of the observed values themselves, each in the middle of its step if it was cut off.

        A censored value passes its weight on to the larger ones. What is left at the end stays at the largest.
        """
        values, weights = self._values(), None
        if self.censored:
            seen, below = self._cumulative()
            values, weights = np.r_[seen, values.max()], np.diff(np.r_[0, below, 1]).tolist()
        are_whole = bool((values == np.rint(values)).all())
        return Empirical(map(int, values.tolist()) if are_whole else values.tolist(), weights)

    def _values(self) -> NDArray[np.float64]:
        return np.asarray(np.add(self.observations, self.step * _TO_THE_MIDDLE.get(self.rounding, 0)))

    def _cumulative(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        values = self._values()
        return kaplan_meier(values, np.isin(np.arange(len(values)), self.censored))[:2]

    def _in_brief(self) -> str:
        return _call(self)

    def _law(self) -> Any:
        from simopt_rs._statistics.fitting import FAMILIES

        return FAMILIES[self.name].frozen(self.parameters)

    def _cautions(self) -> list[str]:
        cautions = []
        if not self.fits:
            which = (
                "None of the distributions fits"
                if not any(each.fits for each in self.runners_up)
                else "The best distribution does not fit"
            )
            cautions.append(
                f"{which}: {_call(self)} is the nearest, and its probabilities are off by up to "
                f"{self.distance:.2f}. "
                "Use the fit's .empirical, which draws the observed values themselves, or split data that mix "
                "several kinds."
            )
        if self.correlated:
            cautions.append(
                f"The values are correlated (by {self.correlation:.2f} from one to the next), or were sorted. "
                "Independent draws from any distribution, the empirical one too, will miss their runs, and usually "
                "understate queues."
            )
        return cautions

    def _remarks(self) -> list[str]:
        remarks, law = [], self._law()
        if close := [each.name for each in self.runners_up if each.bic - self.bic < _CLOSE_BIC]:
            remarks.append(f"These data cannot tell it apart from {listed(close)}.")
        if min(self.observations) >= 0 and (chance := float(law.cdf(-1e-300))) > _NEGLIGIBLE_CHANCE:
            remarks.append(
                f"About one draw in {1 / chance:,.0f} is negative, which no value was. Take max(0, ...) for a delay."
            )
        is_rounded = self.step >= 1 and self.rounding == "nearest" and not hasattr(law, "pmf")
        if is_rounded and all(value.is_integer() for value in self.observations):
            remarks.append(
                "The whole numbers were taken as rounded measurements. If they are counts, give discrete=True, and if "
                'they were cut off, rounding="down".'
            )
        if self.rounding in _TO_THE_MIDDLE and not self.step:
            remarks.append("The values lie on no grid, so they were taken as exact.")
        if self.censored and (tail := float(law.sf(longest := max(self.observations)))) > _NOTABLE_TAIL:
            remarks.append(
                f"{100 * tail:.0f} % of the fitted distribution lies beyond {longest:.5g}, where nothing was observed. "
                "That part, and so the mean, rests on the family alone."
            )
        return remarks

    def _title(self) -> str:
        return f"A distribution for {len(self.observations):,} values"

    def _answer(self) -> str:
        return (
            f"The best fit is stream.{_call(self)}."
            if self.fits
            else "No good fit was found. Use the empirical distribution."
        )

    def _blocks(self, full: bool) -> list[Block]:
        rows = [
            (
                _call(each),
                f"{each.bic - self.bic:.1f}",
                f"{each.distance:.3f}",
                show_p(each.p_value),
                "yes" if each.fits else "no",
            )
            for each in self._ranked()
        ]
        values = np.array(self.observations)
        span = f"from {values.min():.5g} to {values.max():.5g}"
        facts = f"mean {values.mean():.5g}, deviation {values.std(ddof=1):.5g}, {span}"
        facts += f", of which {len(self.censored):,} are lower bounds" if self.censored else ""
        table = Table(("distribution", "BIC over the best", "distance", "p", "fits"), rows, numeric=(1, 2, 3))
        return [
            *([] if full else [self._answer()]),
            *self._cautions(),
            *self._remarks(),
            table,
            Table((), [("data", facts)]),
        ]

    def _ranked(self) -> list["Candidate | Fit"]:
        return [self, *self.runners_up]

    def _fields(self) -> dict[str, Any]:
        others = {"runners_up": [plain_fields(each) for each in self.runners_up]}  # In a setting, each is its call.
        return {"fits": self.fits, "correlated": self.correlated} | super()._fields() | others

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        def candidates() -> Columns:
            names = ("bic", "distance", "p_value", "fits")
            columns = {
                "name": [each.name for each in self._ranked()],
                "call": [_call(each, "!r") for each in self._ranked()],
            }
            return columns | {name: [getattr(each, name) for each in self._ranked()] for name in names}

        return {"candidates": candidates}

    def _plots(self) -> Mapping[str, Drawing]:
        first = np.array(self.observations[: 2 * _MOST_DOTS])
        if self.censored:  # A histogram of lower bounds would mislead.
            return {"cumulative": self._cumulative_plot}
        return {
            "histogram": self._histogram,
            "qq": self._quantiles,
            "order": lambda ax: study_plots.successive(ax, first, self.correlation),
            "cumulative": self._cumulative_plot,
        }

    def _cumulative_plot(self, ax: "Axes") -> None:
        values, below = self._cumulative()
        kept = np.unique(np.linspace(0, len(values) - 1, _MOST_DOTS).astype(np.int64))
        places = np.linspace(values[0], max(self._values().max(), values[-1]), 400)
        study_plots.cumulative(ax, _call(self, ":.3g"), (values[kept], below[kept]), (places, self._law().cdf(places)))

    def _histogram(self, ax: "Axes") -> None:
        values, law = self._values(), self._law()
        is_discrete = hasattr(law, "pmf")
        step, low = 1.0 if is_discrete else self.step, values.min()
        # A far tail would squeeze all the rest into one bar. The Q-Q plot shows it.
        quartiles = np.quantile(values, [0.25, 0.75])
        high = min(values.max(), max(quartiles[1] + 10 * np.ptp(quartiles), np.quantile(values, 0.99), low + step))
        width = (high - low or np.ptp(values)) / min(max(math.sqrt(len(values)), 5), 50)
        width = step * math.ceil(width / step) if step else width  # Every bar holds as many of the possible values.
        edges = low - step / 2 + width * np.arange(math.floor((high - low) / width - 1e-9 * (not step)) + 2)
        places = (
            np.unique(np.rint(np.linspace(low, high, 60))) if is_discrete else np.linspace(edges[0], edges[-1], 400)
        )
        expected = (places, law.pmf(places) if is_discrete else law.pdf(places))
        study_plots.data_and_density(ax, _call(self, ":.3g"), values, edges, expected, is_discrete)

    def _quantiles(self, ax: "Axes") -> None:
        values = np.sort(self._values())
        places = np.unique(np.linspace(0, len(values) - 1, _MOST_DOTS).astype(np.int64))
        study_plots.quantiles(ax, _call(self, ":.3g"), self._law().ppf((places + 0.5) / len(values)), values[places])
