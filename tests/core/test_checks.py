import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spatnb import DataWarning, InputError
from spatnb.core._checks import check_integer, complete_rows, numeric_column, spread
from spatnb.core._multiple import benjamini_hochberg, bonferroni

FRAME = pd.DataFrame({"income": [1.0, 2.0], "name": ["a", "b"], "ratio": [1.0, np.inf]})


@pytest.mark.parametrize(
    ("name", "words"),
    [("incme", "Did you mean 'income'"), ("name", "such as 'a'"), ("ratio", "infinite in 1 row")],
)
def test_unusable_columns_are_named(name, words):
    with pytest.raises(InputError, match=words):
        numeric_column(FRAME, name)


@pytest.mark.parametrize("value", [3, 11, 4.5, "5", True, np.nan, None])
def test_integers_outside_the_range_are_refused(value):
    with pytest.raises(InputError, match="from 4 to 10"):
        check_integer("k", value, 4, 10)


def test_missing_rows_are_counted_and_come_back_as_nan():
    x = numeric_column(pd.DataFrame({"x": pd.array([1, None, 3], dtype="Int64")}), "x")
    with pytest.warns(DataWarning, match=r"1 row is left out .*x: 1") as caught:
        keep, caveats = complete_rows({"x": x, "geometry": np.zeros((3, 2))})
    assert caveats == (str(caught[0].message),)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(spread(2 * x[keep], keep), [2, np.nan, 6])


def test_corrections_equal_scipy_and_skip_missing_values():
    p = np.random.default_rng(0).uniform(size=50) ** 3
    gapped = np.insert(p, 7, np.nan)
    expected = np.insert(stats.false_discovery_control(p), 7, np.nan)
    np.testing.assert_allclose(benjamini_hochberg(gapped), expected)
    np.testing.assert_allclose(bonferroni(gapped), np.minimum(1, 50 * gapped))


def test_importing_spatnb_loads_nothing_heavy():
    code = "import spatnb, sys; print({'numpy', 'libpysal', 'ipywidgets'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
