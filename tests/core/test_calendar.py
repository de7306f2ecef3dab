"""Periods as people write them."""

import datetime

import numpy as np
import pandas as pd
import pytest

from spatnb import InputError
from spatnb.core._calendar import decimal_years, even_steps, names_periods, time_order

QUARTERS = pd.period_range("2001Q1", periods=8, freq="Q")
MONTHS = pd.period_range("2012-01", periods=24, freq="M")
WEEKS = pd.date_range("2019-12-02", periods=12, freq="7D")


def spelled(periods, form):
    return [form.format(p) for p in periods]


def check(labels, start, step):
    order = np.random.default_rng(0).permutation(len(labels))
    shuffled = pd.Index(labels)[order]
    np.testing.assert_allclose(decimal_years(shuffled), start + step * order, rtol=0, atol=0.004)
    assert order[time_order(shuffled)].tolist() == sorted(order)
    steps = even_steps(shuffled)
    assert steps.positions.tolist() == order.tolist()
    assert (len(steps.periods), steps.length) == (len(order), pytest.approx(step))


@pytest.mark.parametrize(
    "labels",
    [
        *(
            spelled(QUARTERS, form)
            for form in (
                "{0.year}Q{0.quarter}",
                "Q{0.quarter} {0.year}",
                "{0.year}-q{0.quarter}",
                "{0.quarter}T{0.year}",
                "{0.year} Quarter {0.quarter}",
                "{0.year}KW0{0.quarter}",
                "{0.year}.{0.quarter}",
                "{0.year}:{0.quarter}",
                "{0.year}{0.quarter}",
                "{0.start_time:%Y-%m-%d}",
            )
        ),
        QUARTERS,
        pd.Categorical(QUARTERS.astype(str)),
        QUARTERS.to_timestamp().tz_localize("Asia/Tokyo"),
        [quarter.start_time.date() for quarter in QUARTERS],
        2001 + np.arange(8) / 4,
        [quarter.year + quarter.quarter / 10 for quarter in QUARTERS],
    ],
    ids=lambda labels: str(labels[1]),
)
def test_quarters(labels):
    check(labels, 2001, 1 / 4)


@pytest.mark.parametrize(
    "labels",
    [
        *(
            spelled(MONTHS, form)
            for form in (
                "{0.year}-{0.month:02d}",
                "{0.start_time:%b %Y}",
                "{0.start_time:%B %Y}",
                "{0.start_time:%b-%y}",
                "{0.year}M{0.month:02d}",
                "{0.year}m{0.month}",
                "{0.year}.{0.month}",
                "{0.year}.{0.month:02d}",
                "{0.month}/{0.year}",
                "{0.year}{0.month:02d}",
                "{0.end_time:%Y-%m-%d}",
            )
        ),
        MONTHS,
        [float(label) for label in spelled(MONTHS, "{0.year}.{0.month:02d}")],
        2012 + np.arange(24) / 12,
        np.round(2012 + np.arange(24) / 12, 2),
    ],
    ids=lambda labels: str(labels[1]),
)
def test_months(labels):
    check(labels, 2012, 1 / 12)


@pytest.mark.parametrize(
    ("labels", "start", "step"),
    [
        ([1990, 1995, 2000], 1990, 5),
        (["8", "9", "10"], 8, 1),
        (["2010/11", "2011/12", "2012/13"], 2010, 1),
        (["Y2001", "Y2002"], 2001, 1),
        (["2001H1", "2001H2", "2002H1"], 2001, 1 / 2),
        ([2001.5, 2002.5, 2003.5], 2001.5, 1),
        (["2012.1", "2012.4", "2012.7", "2012.10"], 2012, 1 / 4),
        (["agosto 2001", "setembro 2001", "Okt. 2001"], 2001 + 7 / 12, 1 / 12),
        (["2001-12", "2002-01"], 2001 + 11 / 12, 1 / 12),
        ([2012.1, 2012.11, 2012.12, 2013.01], 2012.75, 1 / 12),
    ],
)
def test_other_steps(labels, start, step):
    check(labels, start, step)


@pytest.mark.parametrize("labels", [WEEKS, WEEKS.strftime("%G-W%V"), decimal_years(WEEKS)])
def test_weeks_across_the_new_year(labels):
    steps = even_steps(labels)
    assert steps.positions.tolist() == [*range(12)]
    assert steps.length == pytest.approx(7 / 365.2425)


def test_gaps_keep_their_place():
    steps = even_steps(["Q4 2001", "Q1 2001", "Q2 2001"])
    assert steps.positions.tolist() == [3, 0, 1]
    assert str(steps.periods[2]) == "2001Q3"


def test_a_census_day_that_moves_is_still_every_ten_years():
    days = [datetime.date(2001, 4, 29), datetime.date(2011, 3, 27), datetime.date(2021, 3, 21)]
    assert (even_steps(days).positions.tolist(), even_steps(days).length) == ([0, 1, 2], 10)


def test_labels_off_the_calendar_sort_by_their_numbers():
    assert time_order(["wave 10", "wave 2", "wave 1"]).tolist() == [2, 1, 0]
    assert not names_periods(["wave 1"]) and not names_periods([2001, 2002])
    assert names_periods(["Q1 2001"])


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["spring", "autumn"], "'spring'.* not a year"),
        ([0.137, 1.9021], "calendar"),
        (["2001Q1", "Q1 2001", "2001Q2"], r"\(2001Q1, Q1 2001\)"),
        ([1, 2, 5000], "limit"),
        (sorted({float(f"2012.{month}") for month in range(1, 13)}), "January or October"),
    ],
)
def test_refusals(labels, words):
    with pytest.raises(InputError, match=words):
        even_steps(labels)
