"""Data as it is logged, against the draws that it was made from."""

import datetime

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so
from simopt_rs._cli.entry import main

DAY = 1440
START = datetime.datetime(2024, 3, 4)
SERIAL_START = 45355


def arrivals(per_day, days):
    """In whole seconds."""
    rng = np.random.default_rng(0)
    return np.sort(rng.integers(days * DAY * 60, size=rng.poisson(per_day * days)))


@pytest.fixture
def log(tmp_path):
    seconds = arrivals(200, 12)
    stamps = [START + datetime.timedelta(seconds=each) for each in seconds.tolist()]
    rows = (
        f"{at:%Y-%m-%d},{at:%H:%M:%S},{SERIAL_START + second / 86400:.10f},{SERIAL_START + second // 86400},"
        f"{second % 86400 / 86400:.10f}"
        for at, second in zip(stamps, seconds.tolist(), strict=True)
    )
    (tmp_path / "log.csv").write_text("\n".join(["date,clock,serial,day,share", *rows]))
    return tmp_path / "log.csv", seconds / 60


@pytest.mark.parametrize("origin", [0, 1e4, 2.8e7])
def test_gaps_between_stamps_are_exponential_whatever_digits_they_lost(origin):
    fitted = so.fit(np.diff(origin + arrivals(1000, 1) / 60), families=["exponential", "gamma", "weibull"])
    assert (fitted.name, fitted.fits) == ("exponential", True) and fitted.step == pytest.approx(1 / 60)


@pytest.mark.parametrize(("unit", "decimals"), [(60, 4), (86_400, 6)])
def test_stamps_that_were_saved_with_few_decimals_keep_their_grid(unit, decimals):
    minutes = np.round(arrivals(2000, 1) / unit, decimals) * unit / 60
    fitted = so.fit(np.diff(minutes), families=["exponential", "gamma", "weibull"])
    assert (fitted.name, fitted.fits, fitted.step) == ("exponential", True, 1 / 60)


def test_stamps_that_are_coarser_than_the_gaps_give_their_mean():
    gaps = np.diff(np.floor(np.cumsum(np.random.default_rng(1).exponential(0.5, 20_000))))
    fitted = so.fit(gaps, families="exponential", rounding="stamps")
    assert not fitted.correlated
    assert fitted.fits and fitted.parameters["scale"] == pytest.approx(gaps.mean(), rel=0.005)


@pytest.mark.parametrize(("rounding", "cut"), [("down", np.floor), ("up", np.ceil)])
def test_times_that_were_cut_off_give_the_geometric_estimate(rounding, cut):
    values = cut(np.random.default_rng(2).exponential(2, 3000))
    fitted, whole = so.fit(values, rounding=rounding), values.mean() - (rounding == "up")
    assert (fitted.name, fitted.fits) == ("exponential", True)
    assert fitted.parameters["scale"] == pytest.approx(1 / np.log1p(1 / whole), rel=0.002)
    rng = np.random.default_rng(0)
    assert fitted.empirical.sample(rng) % 1 == 0.5


def callers(draw, size=1500):
    rng = np.random.default_rng(3)
    patience, wait = draw(rng, size), rng.exponential(72, size)
    return np.minimum(patience, wait), wait < patience


def test_censored_patience_is_the_time_waited_over_those_who_left(tmp_path, pyplot):
    values, answered = callers(lambda rng, size: rng.exponential(298, size))
    fitted = so.fit(values, censored=answered)
    assert (fitted.name, fitted.fits, fitted.correlated) == ("exponential", True, False)
    assert fitted.parameters["scale"] == pytest.approx(values.sum() / (~answered).sum(), rel=0.002)
    assert "rests on the family alone" in str(fitted)
    fitted.to_json(tmp_path / "fit.json")
    assert so.load(tmp_path / "fit.json") == fitted
    curve = stats.ecdf(stats.CensoredData.right_censored(values, answered)).cdf
    across, up = fitted.plot().lines[0].get_data()
    assert up == pytest.approx(curve.evaluate(across))
    rng, empirical = np.random.default_rng(0), fitted.empirical
    assert np.mean([empirical.sample(rng) <= 100 for _ in range(5000)]) == pytest.approx(curve.evaluate(100), abs=0.02)


def test_a_censored_fit_is_scipys_and_a_wrong_family_is_rejected():
    values, answered = callers(lambda rng, size: 80 * rng.weibull(2, size), 400)
    expected = stats.weibull_min.fit(stats.CensoredData.right_censored(values, answered), floc=0)[::2]
    fitted = so.fit(values, censored=answered, families=["weibull", "exponential"])
    assert list(fitted.parameters.values()) == pytest.approx(expected, rel=0.005)
    assert fitted.fits and not fitted.runners_up[0].fits


def test_sales_that_ran_out_of_stock_give_the_demand():
    demand = np.random.default_rng(4).poisson(6, 1000)
    fitted = so.fit(np.minimum(demand, 6), censored=demand >= 6, discrete=True)
    assert (fitted.name, fitted.fits) == ("poisson", True) and fitted.parameters["lam"] == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": [True]}, "each of the 6 values"),
        ({"censored": ["no"] * 6}, "True or False"),
        ({"censored": [0, 0, 0, 0, 0, np.nan]}, "True or False"),
        ({"censored": [1, 1, 0, 0, 0, 0]}, "not censored, and has 4"),
        ({"rounding": "dwon"}, "down"),
        ({"rounding": "down", "discrete": True}, "not both"),
    ],
)
def test_bad_marks_are_refused(options, message):
    with pytest.raises(so.InputError, match=message):
        so.fit([1, 2, 3, 4, 5, 7], **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.long
def test_the_test_of_fit_has_power_on_twenty_values_and_keeps_its_level():
    samples = np.random.default_rng(5).exponential(size=(200, 20))
    as_normal, as_exponential = (
        [so.fit(each, families=name) for each in samples] for name in ("normal", "exponential")
    )
    assert [not each.fits for each in as_normal] == [stats.shapiro(each).pvalue < 0.05 for each in samples]
    assert 4 <= sum(not each.fits for each in as_exponential) <= 18


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_p_value_is_that_of_a_bootstrap_that_fits_again():
    def anderson_darling(values):
        below = -np.expm1(-np.sort(values) / values.mean(axis=-1, keepdims=True))
        return -50 - np.mean(np.arange(1, 100, 2) * np.log(below * (1 - below[..., ::-1])), axis=-1)

    rng = np.random.default_rng(6)
    null, found = anderson_darling(rng.exponential(size=(20_000, 50))), []
    for values in rng.gamma(1.4, size=(20, 50)):
        found.append((so.fit(values, families="exponential").p_value, np.mean(null >= anderson_darling(values))))
    assert all(ours == pytest.approx(theirs, rel=0.25, abs=0.005) for ours, theirs in found)


@pytest.mark.parametrize(
    ("column", "options"), [(("date", "clock"), {}), (["day", "share"], {}), ("serial", {"serial": True})]
)
def test_a_date_and_a_clock_or_a_count_of_days_give_the_times(log, column, options):
    path, minutes = log
    assert so.read_column(path, column, **options) == pytest.approx(minutes, abs=1e-6)
    assert so.read_column(path, column, origin="2024-03-03 12:00", **options) == pytest.approx(minutes + 720, abs=1e-6)


def test_a_workbooks_date_and_clock_with_a_missing_cell(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("date", "clock"), (START, datetime.time(8, 15)), (START, None), (START.replace(day=5), "9:00 PM")]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.warns(UserWarning, match="line 3: the value is missing"):
        assert so.read_column(tmp_path / "log.xlsx", ("date", "clock")).tolist() == [495, DAY + 21 * 60]


@pytest.mark.parametrize(
    ("column", "message"),
    [(("clock", "date"), "date first"), (("serial", "clock"), "time of day of its own"), (("date", "day"), "no time")],
)
def test_columns_that_are_no_date_and_clock_are_refused(log, column, message):
    with pytest.raises(so.InputError, match=message):
        so.read_column(log[0], column)


@pytest.mark.parametrize(
    ("column", "reading", "fitting"),
    [
        ("clock", "column 'date' has several dates", "start over 11 times"),
        ("serial", "serial=True or False", "spreadsheet's count of days"),
        ("date", None, "dates without a clock"),
    ],
)
def test_half_of_a_time_is_named_as_the_cause(log, column, reading, fitting):
    with pytest.warns(UserWarning) as caught:
        so.ArrivalRates.fit(so.read_column(log[0], column), step=60, period=DAY)
    assert len(caught) == 1 + bool(reading) and fitting in str(caught[-1].message)
    assert not reading or reading in str(caught[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("period", [DAY, 7 * DAY])
def test_missing_days_are_named_or_skipped(period):
    every = arrivals(1500, 28) / 60
    every = every[every % DAY >= 8 * 60]  # Nights are closed, which is no gap.
    times = every[~np.isin(every // DAY, [7, 16, 17])]
    so.ArrivalRates.fit(every, step=60, period=period)
    with pytest.warns(UserWarning, match=r"\(day 8\), .*\(days 17 to 18\), though"):
        so.ArrivalRates.fit(times, step=60, period=period)
    rates = np.array(so.ArrivalRates.fit(times, step=60, period=period, skip_gaps=True).steps)[:, 1]
    assert 60 * rates.reshape(-1, 24).sum(axis=1) == pytest.approx(1000, rel=0.05)


def test_the_command_reads_marks_and_a_date_with_its_clock(log, tmp_path, capsys):
    values, answered = callers(lambda rng, size: rng.exponential(298, size), 200)
    rows = (f"{value},{'Yes' if mark else 'no'}" for value, mark in zip(values, answered, strict=True))
    (tmp_path / "calls.csv").write_text("\n".join(["waited,answered", *rows]))
    saving = ["--families", "exponential", "--save", str(tmp_path / "fit.json")]
    assert main(["fit", str(tmp_path / "calls.csv"), "--column", "waited", "--censored", "answered", *saving]) == 0
    assert so.load(tmp_path / "fit.json") == so.fit(values, censored=answered, families="exponential")
    assert main(["fit", str(log[0]), "--column", "date", "--column", "clock", "--gaps", *saving]) == 0
    assert so.load(tmp_path / "fit.json").parameters["scale"] == pytest.approx(np.diff(log[1]).mean(), rel=0.002)
