"""What the lesson computes for its tables and its lab."""

import pytest

import spatnb
from spatnb.widgets.lessons import correlation as lesson

pytestmark = pytest.mark.filterwarnings("ignore::spatnb.DataWarning")


def test_the_hand_calculation_is_the_estimators():
    toy = lesson.valley()
    local = spatnb.local_correlation(toy, "x", "y", bandwidth=5, kernel="boxcar")
    table, text = lesson.by_hand(toy, local, village=3)
    assert table.loc["Sum"].tolist() == [15, 20, 0, 0, 9, 10, 10]
    assert f"**{local.r[3]:.2f}**" in text
    assert local.global_r == pytest.approx(0)
    assert local.caveats == ()


def test_the_papers_numbers_stand_beside_those_of_lctools(paper_data):
    data, x, y = lesson.example()
    options = {"null": "random", "permutations": 19, "seed": 0}
    tests = [
        spatnb.nonstationarity_test(data, x, y, kernel=kernel, **options)
        for kernel in ("boxcar", "bisquare")
    ]
    table, _ = lesson.beside_the_paper(data, tests)
    ours = table["Here (Greece, 325)"]
    assert ours.iloc[[0, 1, 2, 5, 6]].tolist() == [
        "0.2162",
        "-0.822 to 0.856",
        "0.0256",
        "-0.920 to 0.917",
        "0.0494",
    ]
    assert "**1,033**" in lesson.about(data)


def test_the_lab_counts_false_alarms_under_each_rule():
    steps = []
    _, table = lesson.many_draws(
        spatnb.datasets.georgia(), ranges=(150,), draws=4, progress=lambda *s: steps.append(s)
    )
    count, kish, default = table["Range 150 km"].str.rstrip("%").astype(int).iloc[:3]
    assert count > kish > 7 >= default
    assert steps[-1] == (4, 4)
