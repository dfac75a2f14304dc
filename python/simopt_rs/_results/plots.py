"""The drawings. Each takes plain data and Matplotlib axes, so that nothing here imports Matplotlib early."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simopt_rs._extras import require
from simopt_rs._results.export import vectors_among
from simopt_rs._results.fonts import add_fallbacks
from simopt_rs._results.layout import Drawing, printable, show_level
from simopt_rs._statistics.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
"""The place of a legend that would cover something inside the axes."""
SIZE = (7.5, 3.8)
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#7a8590"
_SERIES = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")


def drawn(drawing: Drawing, ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = require("matplotlib.pyplot").subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    drawing(ax)
    add_fallbacks(ax)
    return ax


def colour(series: int) -> str:
    return _SERIES[series % len(_SERIES)]


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def label(ax: "Axes", title: str, x: str, y: str, grid: Any = "y") -> None:
    ax.set_title(literal(title), loc="left")
    ax.set_xlabel(literal(x))
    ax.set_ylabel(literal(y))
    ax.grid(axis=grid, color="#e3e6e9")


def _count_along(ax: "Axes") -> None:
    ax.xaxis.set_major_locator(require("matplotlib.ticker").MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def fit_scale(ax: "Axes", values: ArrayLike) -> None:
    """Use logarithms when the first values would flatten all the later ones."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    if not len(finite):
        return
    typical = float(np.median(np.abs(finite)))
    if finite.min() > 0 and finite.max() > 30 * finite.min():
        ax.set_yscale("log")
    elif 0 < 30 * typical < np.abs(finite).max():
        ax.set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(typical)))


def error_bars(estimates: Sequence[Estimate]) -> NDArray[np.float64]:
    """How far each interval reaches down, and how far up. An unbounded one gets no bar."""
    reaches = np.array([[each.mean - each.low for each in estimates], [each.high - each.mean for each in estimates]])
    return np.where(np.isfinite(reaches), np.abs(reaches), 0.0)


def convergence(
    ax: "Axes", spent: Sequence[int], values: Sequence[float], final: tuple[int, Estimate] | None, objective: str
) -> None:
    ax.plot(spent, values, drawstyle="steps-post", color=BLUE, marker="." if len(spent) < 30 else "")
    ax.lines[-1].set_label("the search's leader, by its own estimate")
    shown = list(values)
    if final:
        total, value = final
        text = (
            f"confirmed, with {show_level(value.confidence)} interval" if 0 < value.half_width < math.inf else "final"
        )
        ax.errorbar([total], [value.mean], error_bars([value]), fmt="o", color=ORANGE, capsize=4, label=text)
        shown.append(value.mean)
    fit_scale(ax, shown)
    label(ax, "Convergence", "replications", objective)
    _count_along(ax)
    ax.legend(frameon=False)


def intervals(
    ax: "Axes", title: str, measure: str, labels: Sequence[str], estimates: Sequence[Estimate], best: int | None
) -> None:
    for row, estimate in enumerate(estimates):
        ax.errorbar(
            [estimate.mean],
            [row],
            xerr=error_bars([estimate]),
            fmt="o",
            capsize=4,
            color=ORANGE if row == best else BLUE,
        )
    ax.set_yticks(range(len(labels)), [literal(text) for text in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=6)
    label(ax, title, f"{measure}, with {show_level(estimates[0].confidence)} intervals", "", grid="x")


def spending(ax: "Axes", labels: Sequence[str], counts: Sequence[int], best: int | None = None) -> None:
    colours = [ORANGE if row == best else BLUE for row in range(len(counts))]
    bars = ax.barh(range(len(counts)), counts, height=0.6, color=colours)
    ax.bar_label(bars, [f"{count:,}" for count in counts], padding=3)
    ax.set_yticks(range(len(labels)), [literal(text) for text in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.margins(x=0.14)
    label(ax, "Where the replications went", "replications", "", grid="x")
    _count_along(ax)


def histogram(ax: "Axes", name: str, values: NDArray[np.float64], estimate: Estimate) -> None:
    finite = values[np.isfinite(values)]
    bins: Any = min(max(int(math.sqrt(len(finite))), 1), 50)
    if len(finite) and np.ptp(finite) <= 1e-9 * abs(finite[0]):
        bins = finite[0] + max(abs(finite[0]), 1.0) * np.array([-0.01, 0.01])
        ax.margins(x=5)
    elif len(distinct := np.unique(finite)) > 1 and np.ptp(finite) <= 60 * (step := np.diff(distinct).min()):
        bins = np.arange(distinct[0] - step / 2, distinct[-1] + step, step)  # Values on a grid get a bar each.
    ax.hist(finite, bins=bins, color=BLUE, edgecolor="white", linewidth=0.5)
    if math.isfinite(estimate.mean):
        ax.axvline(estimate.mean, color=ORANGE, label=f"mean {estimate}")
        ax.legend(frameon=False)
    label(ax, name, "value in one replication", "replications")


def curves(ax: "Axes", title: str, measure: str, spent: Sequence[int], series: Mapping[str, NDArray[Any]]) -> None:
    """Each series has a row per seed. Its median is a line, and its quartiles a band."""
    lines, medians = [], []
    for at, rows in enumerate(series.values()):
        low, median, high = np.quantile(rows, [0.25, 0.5, 0.75], axis=0, method="nearest")
        lines += ax.plot(spent, median, color=colour(at), linestyle=("-", "--", "-.")[at % 3])
        ax.fill_between(spent, low, high, color=colour(at), alpha=0.1, linewidth=0)
        medians.append(median)
    fit_scale(ax, np.concatenate(medians))
    label(ax, title, "replications", f"{measure}\n".strip() + " (median, quartiles)")
    _count_along(ax)
    legend(ax, lines, list(series))


def legend(ax: "Axes", handles: Sequence[Any], labels: Sequence[str], title: str = "", **place: Any) -> None:
    # A space keeps Matplotlib from dropping a label that starts with an underscore.
    ax.legend(handles, [" " + literal(text) for text in labels], title=literal(title) or None, frameon=False, **place)


def band(ax: "Axes", places: ArrayLike, estimates: Sequence[Estimate], series: int) -> Any:
    """A line through the means, in a band of their intervals."""
    ax.fill_between(
        places,
        [each.low for each in estimates],
        [each.high for each in estimates],
        color=colour(series),
        alpha=0.18,
        lw=0,
    )
    style = {"linestyle": ("-", "--", "-.")[series % 3], "marker": "o" if len(estimates) <= 30 else "", "markersize": 4}
    return ax.plot(places, [each.mean for each in estimates], color=colour(series), **style)[0]  # type: ignore[arg-type]


def bands(ax: "Axes", name: str, series: Mapping[str, Sequence[Estimate]]) -> None:
    """A vector output along its elements."""
    lines = [band(ax, range(len(each)), each, at) for at, each in enumerate(series.values())]
    level = show_level(next(iter(series.values()))[0].confidence)
    label(ax, f"{name}: the mean of each element, with its {level} interval", "element", name)
    _count_along(ax)
    if len(series) > 1:
        legend(ax, lines, list(series))


def vector_plots(series: Mapping[str, Mapping[str, Estimate]]) -> dict[str, Drawing]:
    """For each vector among the outputs, a drawing of its band under every label."""
    return {
        name: functools.partial(
            bands, name=name, series={label: [each[part] for part in parts] for label, each in series.items()}
        )
        for name, parts in vectors_among(next(iter(series.values()))).items()
    }


def profile(
    ax: "Axes",
    variable: str,
    measure: str,
    tried: tuple[ArrayLike, ArrayLike],
    best: tuple[float, float],
    margin: float,
) -> None:
    """The good settings along one variable. `margin` leads from the best value to the last that is nearly as good."""
    places, values = np.asarray(tried[0]), np.asarray(tried[1], dtype=float)
    losses = (values - best[1]) * math.copysign(1, margin)
    shown = losses <= max(8 * abs(margin), np.sort(losses)[:4][-1])  # The poor ones would flatten the rest.
    ax.axhspan(best[1], best[1] + margin, color=BLUE, alpha=0.1, linewidth=0, label="nearly as good")
    ax.plot(places[shown], values[shown], "o", color=GREY, markersize=4, alpha=0.7, label="settings tried")
    ax.plot(*best, "o", color=ORANGE, markersize=8, label="proposed")
    label(ax, f"{measure} by {variable}", variable, measure)
    whole_ticks(ax.xaxis, places.tolist())
    ax.legend(frameon=False, **BESIDE)


def whole_ticks(axis: Any, values: Sequence[Any]) -> None:
    if all(isinstance(value, int) for value in values):
        axis.set_major_locator(require("matplotlib.ticker").MaxNLocator(integer=True))


def level(ax: "Axes", name: str, times: ArrayLike, values: ArrayLike) -> None:
    ax.plot(times, values, drawstyle="steps-post", color=BLUE, linewidth=1)
    ax.fill_between(times, values, step="post", color=BLUE, alpha=0.12, linewidth=0)
    label(ax, f"{name} over time, in one replication", "time", name)


def welch(
    ax: "Axes",
    name: str,
    times: ArrayLike,
    means: ArrayLike,
    smooth: NDArray[Any],
    replications: int,
    end: float | None,
) -> None:
    ax.plot(times, means, color=GREY, linewidth=0.7, label=f"mean of {replications:,} replications")
    ax.plot(np.asarray(times)[: len(smooth)], smooth, color=ORANGE, linewidth=2, label="moving average")
    if end is not None:
        ax.axvline(end, color=BLUE, linestyle="--", label=f"suggested end, {end:.6g}")
    advice = "the run is too short to level off" if end is None else "end it where the curve levels off"
    label(ax, f"Warm-up: {advice}", "time", name)
    ax.legend(frameon=False)


def cycle(ax: "Axes", name: str, times: ArrayLike, rows: NDArray[Any]) -> None:
    """`rows` are the means, and the tenth and ninetieth percentiles."""
    ax.fill_between(times, rows[1], rows[2], color=BLUE, alpha=0.15, linewidth=0, label="8 in 10 lie here")
    ax.plot(times, rows[0], color=BLUE, label="mean")
    label(ax, f"{name} through the cycle", "time within the cycle", name)
    ax.legend(frameon=False)
