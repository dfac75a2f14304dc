"""The drawings of sweeps, fronts, sensitivities and fits."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt_rs._results import plots
from simopt_rs._results.layout import are_numbers, show_level, show_value
from simopt_rs._results.plots import BLUE, GREY, ORANGE, literal
from simopt_rs._statistics.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 15
_MOST_LABELLED_CELLS = 120
_MOST_NUMBERED = 15
_MOST_MISFITS = 24


def _name_ticks(axis: Any, values: Sequence[Any]) -> None:
    places = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    axis.set_ticks(places, [literal(show_value(values[at])[:24]) for at in places])


def lines(
    ax: "Axes", measure: str, along: str, values: Sequence[Any], series: Mapping[str, Sequence[Estimate]], by: str
) -> None:
    """A line in its band for each series. Options that have no order get a point each."""
    handles = []
    for at, estimates in enumerate(series.values()):
        if are_numbers(values):
            order = np.argsort(values)
            handles.append(plots.band(ax, np.take(values, order), [estimates[place] for place in order], at))
        else:
            places = np.arange(len(values)) + (at - (len(series) - 1) / 2) * 0.08
            means, errors = [each.mean for each in estimates], plots.error_bars(estimates)
            handles.append(ax.errorbar(places, means, errors, fmt="o", capsize=4, color=plots.colour(at)))
    if are_numbers(values):
        plots.whole_ticks(ax.xaxis, values)
    else:
        _name_ticks(ax.xaxis, values)
        ax.set_xlim(-0.5, len(values) - 0.5)
    level = show_level(next(iter(series.values()))[0].confidence)
    plots.label(ax, f"{measure} by {along}, with {level} intervals", along, measure)
    if by:
        plots.legend(ax, handles, list(series), by)


def heat_map(ax: "Axes", measure: str, axes: Mapping[str, Sequence[Any]], cells: Sequence[Sequence[Estimate]]) -> None:
    """`cells` has a row for each value of the second axis."""
    (across, columns), (up, rows) = axes.items()
    means = np.ma.masked_invalid([[each.mean for each in row] for row in cells])
    image = ax.imshow(means, origin="lower", aspect="auto", cmap="viridis")
    ax.figure.colorbar(image, ax=ax).set_label(literal(measure))
    light = means.min() + 0.55 * (means.max() - means.min())
    if means.size <= _MOST_LABELLED_CELLS and len(columns) <= 12:
        for row, column in zip(*np.nonzero(~np.ma.getmaskarray(means)), strict=True):
            mean = means[row, column]
            text = f"{mean:,.0f}" if 1000 <= abs(mean) < 1e6 else f"{mean:.3g}"
            ax.text(column, row, text, ha="center", va="center", size=8, color="k" if mean > light else "w")
    _name_ticks(ax.xaxis, columns)
    _name_ticks(ax.yaxis, rows)
    plots.label(ax, f"mean {measure}", across, up)
    ax.grid(False)


def differences(ax: "Axes", title: str, measure: str, labels: Sequence[str], estimates: Sequence[Estimate]) -> None:
    plots.intervals(ax, title, measure, labels, estimates, None)
    ax.axvline(0, color=GREY, linewidth=1)


def tornado(ax: "Axes", measure: str, base: Estimate, bars: Mapping[str, Sequence[tuple[Any, Estimate]]]) -> None:
    """For each assumption, the values tried and their paired differences from the `base`."""
    for row, cases in enumerate(bars.values()):
        height = 0.7 / len(cases)
        for at, (value, change) in enumerate(cases):
            if not math.isfinite(change.mean):
                continue
            place, colour = (
                row + (at - (len(cases) - 1) / 2) * height,
                (BLUE, GREY, ORANGE)[(at > 0) + (at == len(cases) - 1)],
            )
            bar = plots.error_bars([change])
            ax.barh(place, change.mean, height, base.mean, xerr=bar, color=colour, error_kw={"linewidth": 1})
            side = -1 if change.mean < 0 else 1
            end = (base.mean + change.mean + side * bar[int(side > 0), 0], place)
            style: dict[str, Any] = {"ha": "right" if side < 0 else "left", "va": "center", "size": 9}
            ax.annotate(literal(show_value(value)[:24]), end, (4 * side, 0), textcoords="offset points", **style)
    if math.isfinite(base.mean):
        ax.axvline(base.mean, color="#333333", linewidth=1)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    ax.set_yticks(range(len(bars)), [literal(name) for name in bars])
    ax.set_ylim(len(bars) - 0.5, -0.5)
    plots.label(
        ax,
        f"What each assumption does to {measure}",
        f"{measure}, with {show_level(base.confidence)} intervals of the change",
        "",
        grid="x",
    )


def front(
    ax: "Axes",
    names: Sequence[str],
    maximize: Sequence[bool],
    groups: Mapping[str, Sequence[Sequence[Estimate]]],
    labels: Sequence[str],
) -> None:
    """The groups "front", "dropped" and "today" hold each point's objectives. A third objective is shown as colour."""
    titles = [f"{name} ({'higher' if up else 'lower'} is better)" for name, up in zip(names, maximize, strict=True)]
    styles = {
        "dropped": (GREY, "x", "beaten, or outside a limit"),
        "front": (BLUE, "o", "front"),
        "today": (ORANGE, "s", "today"),
    }
    for group, (colour, marker, text) in styles.items():
        if not (points := groups[group]):
            continue
        across, up, *third = ([each.mean for each in column] for column in zip(*points, strict=True))
        if group != "dropped":
            wide, tall = (plots.error_bars([point[axis] for point in points]) for axis in (0, 1))
            ax.errorbar(across, up, tall, wide, fmt="none", ecolor=GREY if third else colour, elinewidth=0.8, alpha=0.6)
        if third and group == "front":
            dots = ax.scatter(across, up, c=third[0], cmap="viridis", s=26, zorder=3, label=text)
            ax.figure.colorbar(dots, ax=ax).set_label(literal(titles[2]))
        else:
            ax.plot(across, up, marker, color=colour, markersize=7 if group == "today" else 4, label=text)
    step = math.ceil(len(groups["front"]) / _MOST_NUMBERED)
    for at, point in list(enumerate(groups["front"]))[::step]:
        away = (-5 if maximize[0] else 5, -11 if maximize[1] else 5)
        ax.annotate(
            literal(labels[at][:30]),
            (point[0].mean, point[1].mean),
            away,
            textcoords="offset points",
            size=8,
            color="#55616c",
            ha="right" if maximize[0] else "left",
        )
    plots.label(ax, "The trade-off", titles[0], titles[1], grid="both")
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(frameon=False)


def data_and_density(
    ax: "Axes", name: str, values: Any, edges: Any, expected: tuple[Any, Any], is_discrete: bool
) -> None:
    weights = np.full(len(values), 1 / len(values) / (edges[1] - edges[0]))
    heights = ax.hist(
        values, bins=edges, weights=weights, color=BLUE, alpha=0.55, edgecolor="white", linewidth=0.5, label="data"
    )[0]
    ax.plot(*expected, "o" if is_discrete else "-", color=ORANGE, markersize=4, label=literal(name))
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.5 * float(np.max(heights))))
    plots.label(ax, "The data and the fitted distribution", "value", "density")
    ax.legend(frameon=False)


def cumulative(ax: "Axes", name: str, observed: tuple[Any, Any], fitted: tuple[Any, Any]) -> None:
    ax.step(*observed, where="post", color=BLUE, label="data")
    ax.plot(*fitted, color=ORANGE, label=literal(name))
    plots.label(ax, "The data and the fitted distribution", "value", "chance of no more than that")
    ax.legend(frameon=False)


def quantiles(ax: "Axes", name: str, fitted: Any, observed: Any) -> None:
    ends = [min(fitted[0], observed[0]), max(fitted[-1], observed[-1])]
    ax.plot(fitted, observed, "o", color=BLUE, markersize=3)
    ax.plot(ends, ends, color=ORANGE, linewidth=1)
    plots.label(
        ax, "Q-Q plot: a good fit follows the line", f"quantiles of {name}", "quantiles of the data", grid="both"
    )


def successive(ax: "Axes", values: Any, correlation: float) -> None:
    ax.plot(values[:-1], values[1:], "o", color=BLUE, markersize=2, alpha=0.5)
    plots.label(
        ax, f"Each value against the one before: rank correlation {correlation:.2f}", "value", "next value", grid="both"
    )


def bars(ax: "Axes", title: str, measure: str, labels: Sequence[str], series: Mapping[str, Sequence[Estimate]]) -> None:
    """For each label a bar of each series, with its interval."""
    height, handles = 0.75 / len(series), []
    for at, estimates in enumerate(series.values()):
        places = np.arange(len(labels)) + (at - (len(series) - 1) / 2) * height
        means, style = [each.mean for each in estimates], {"linewidth": 0.8}
        handles.append(
            ax.barh(places, means, height, xerr=plots.error_bars(estimates), color=plots.colour(at), error_kw=style)
        )
    ax.set_yticks(range(len(labels)), [literal(text[:42]) for text in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    if all(each.mean > -0.05 * ax.get_xlim()[1] for estimates in series.values() for each in estimates):
        ax.set_xlim(left=0)
    plots.label(ax, title, measure, "", grid="x")
    plots.legend(ax, handles, list(series), **plots.BESIDE)


def misfits(ax: "Axes", rows: Mapping[str, tuple[float, str]]) -> None:
    """For each target, how many errors the simulated value lies from the observed one, and both in words."""
    shown = dict(list(rows.items())[:: math.ceil(len(rows) / _MOST_MISFITS) or 1])
    ax.axvspan(-2, 2, color=BLUE, alpha=0.1, linewidth=0, label="within chance")
    ax.axvline(0, color=GREY, linewidth=1, label="observed")
    ax.plot([z for z, _ in shown.values()], range(len(shown)), "o", color=ORANGE, label="simulated")
    for row, (z, text) in enumerate(shown.values()):
        ax.annotate(literal(text), (z, row), (7, 0), textcoords="offset points", va="center", size=9)
    ax.set_yticks(range(len(shown)), [literal(name[:42]) for name in shown])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.margins(x=0.3)
    plots.label(ax, "Simulated beside observed", "simulated minus observed, in errors", "", grid="y")
    ax.legend(frameon=False, **plots.BESIDE)
