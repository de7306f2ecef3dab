"""The data sets of the correlation page, and what it asks of a user's own."""

from spatnb import datasets

from ..kit import Dataset
from ..kit.data import DataNeeds, Role, sample_files


def _sample() -> dict[str, bytes]:
    counties = datasets.georgia()
    outlines = counties[["name", "geometry"]].assign(geometry=counties.simplify(2000))
    return sample_files({"areas.geojson": outlines, "values.csv": counties[["PctFB", "PctPov"]]})


DATASETS = (
    Dataset(
        "greece",
        "Greek municipalities, 2001",
        lambda: datasets.greece(),
        "data = spatnb.datasets.greece()",
        {"x": "Foreig01", "y": "Income01"},
        download="greece",
    ),
    Dataset(
        "georgia",
        "Counties of Georgia, 1990",
        lambda: datasets.georgia(),
        "data = spatnb.datasets.georgia()",
        {"x": "PctFB", "y": "PctPov"},
    ),
    Dataset(
        "us",
        "US counties, 2009–13",
        lambda: datasets.us_counties(source="bundled"),
        'data = spatnb.datasets.us_counties(source="bundled")',
        {"x": "unemployment", "y": "migration", "bandwidth": 100},
    ),
    Dataset(
        "italy",
        "Italian municipalities, 2001–21",
        lambda: datasets.italy_population(source="bundled"),
        'data = spatnb.datasets.italy_population(source="bundled")',
        {"x": "log_density_2001", "y": "growth_2001_2021"},
    ),
    Dataset(
        "unrelated",
        "Simulated: two unrelated smooth maps",
        lambda: datasets.correlated_fields(
            datasets.us_counties(source="bundled"), range=200_000, seed=1
        ),
        'counties = spatnb.datasets.us_counties(source="bundled")\n'
        "data = spatnb.datasets.correlated_fields(counties, range=200_000, seed=1)",
        {"x": "x", "y": "y", "bandwidth": 100, "view": "significance"},
    ),
)

NEEDS = DataNeeds("areas", (Role("x", "Variable x"), Role("y", "Variable y")), sample=_sample)
