"""The drawings. Each takes plain data and Matplotlib axes, so that nothing here imports Matplotlib early."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simopt_rs._results.export import require
from simopt_rs._results.layout import printable, show_level
from simopt_rs._statistics.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.5, 3.8)
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#7a8590"
_SERIES = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")


def drawn(drawing: Callable[["Axes"], None], ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = require("matplotlib.pyplot").subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    drawing(ax)
    return ax


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def _label(ax: "Axes", title: str, x: str, y: str, grid: Any = "y") -> None:
    ax.set_title(literal(title), loc="left")
    ax.set_xlabel(literal(x))
    ax.set_ylabel(literal(y))
    ax.grid(axis=grid, color="#e3e6e9")


def _count_along(ax: "Axes") -> None:
    ax.xaxis.set_major_locator(require("matplotlib.ticker").MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def _fit_scale(ax: "Axes", values: ArrayLike) -> None:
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


def convergence(
    ax: "Axes", spent: Sequence[int], values: Sequence[float], final: tuple[int, Estimate] | None, objective: str
) -> None:
    ax.plot(spent, values, drawstyle="steps-post", color=BLUE, marker="." if len(spent) < 30 else "")
    ax.lines[-1].set_label("the search's leader, by its own estimate")
    shown = list(values)
    if final:
        total, value = final
        error = value.half_width if math.isfinite(value.half_width) else None
        label = f"confirmed, with {show_level(value.confidence)} interval" if error else "final"
        ax.errorbar([total], [value.mean], error, fmt="o", color=ORANGE, capsize=4, label=label)
        shown.append(value.mean)
    _fit_scale(ax, shown)
    _label(ax, "Convergence", "replications", objective)
    _count_along(ax)
    ax.legend(frameon=False)


def intervals(
    ax: "Axes", title: str, measure: str, labels: Sequence[str], estimates: Sequence[Estimate], best: int | None
) -> None:
    for row, estimate in enumerate(estimates):
        error = estimate.half_width if math.isfinite(estimate.half_width) else None
        ax.errorbar([estimate.mean], [row], xerr=error, fmt="o", capsize=4, color=ORANGE if row == best else BLUE)
    ax.set_yticks(range(len(labels)), [literal(label) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=6)
    _label(ax, title, f"{measure}, with {show_level(estimates[0].confidence)} intervals", "", grid="x")


def spending(ax: "Axes", labels: Sequence[str], counts: Sequence[int], best: int | None = None) -> None:
    colours = [ORANGE if row == best else BLUE for row in range(len(counts))]
    bars = ax.barh(range(len(counts)), counts, height=0.6, color=colours)
    ax.bar_label(bars, [f"{count:,}" for count in counts], padding=3)
    ax.set_yticks(range(len(labels)), [literal(label) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.margins(x=0.14)
    _label(ax, "Where the replications went", "replications", "", grid="x")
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
    _label(ax, name, "value in one replication", "replications")


def curves(ax: "Axes", title: str, measure: str, spent: Sequence[int], series: Mapping[str, NDArray[Any]]) -> None:
    """Each series has a row per seed. Its median is a line, and its quartiles a band."""
    lines, medians = [], []
    for at, rows in enumerate(series.values()):
        low, median, high = np.quantile(rows, [0.25, 0.5, 0.75], axis=0, method="nearest")
        colour = _SERIES[at % len(_SERIES)]
        lines += ax.plot(spent, median, color=colour, linestyle=("-", "--", "-.")[at % 3])
        ax.fill_between(spent, low, high, color=colour, alpha=0.1, linewidth=0)
        medians.append(median)
    _fit_scale(ax, np.concatenate(medians))
    _label(ax, title, "replications", f"{measure}\n".strip() + " (median, quartiles)")
    _count_along(ax)
    # A space keeps Matplotlib from dropping a label that starts with an underscore.
    ax.legend(lines, [" " + literal(name) for name in series], frameon=False)


def level(ax: "Axes", name: str, times: ArrayLike, values: ArrayLike) -> None:
    ax.plot(times, values, drawstyle="steps-post", color=BLUE, linewidth=1)
    ax.fill_between(times, values, step="post", color=BLUE, alpha=0.12, linewidth=0)
    _label(ax, f"{name} over time, in one replication", "time", name)


def welch(ax: "Axes", name: str, times: ArrayLike, means: ArrayLike, smooth: NDArray[Any], replications: int) -> None:
    ax.plot(times, means, color=GREY, linewidth=0.7, label=f"mean of {replications:,} replications")
    ax.plot(np.asarray(times)[: len(smooth)], smooth, color=ORANGE, linewidth=2, label="moving average")
    _label(ax, "Warm-up: end it where the curve levels off", "time", name)
    ax.legend(frameon=False)
