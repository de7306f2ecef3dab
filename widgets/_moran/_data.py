"""The data sets of the Moran page, and what it asks of a user's own."""

from spatnb import datasets

from ..kit import Dataset
from ..kit.data import DataNeeds, Role, sample_files


def _sample() -> dict[str, bytes]:
    counties = datasets.georgia()
    outlines = counties[["name", "geometry"]].assign(geometry=counties.simplify_coverage(4000))
    return sample_files({"areas.geojson": outlines, "values.csv": counties[["PctPov", "PctBach"]]})


DATASETS = (
    Dataset(
        "italy",
        "Italian municipalities, 2001–21",
        lambda: datasets.italy_population(),
        "data = spatnb.datasets.italy_population()",
        {"column": "growth_2001_2021"},
    ),
    Dataset(
        "georgia",
        "Counties of Georgia, 1990",
        lambda: datasets.georgia(),
        "data = spatnb.datasets.georgia()",
        {"column": "PctPov"},
    ),
    Dataset(
        "us",
        "Counties of the United States, 2009–19",
        lambda: datasets.us_counties(source="bundled"),
        "data = spatnb.datasets.us_counties(source='bundled')",
        {"column": "unemployment"},
    ),
    Dataset(
        "patterns",
        "Simulated: patterns with a known cause",
        lambda: datasets.simulate_patterns(seed=1),
        "data = spatnb.datasets.simulate_patterns(seed=1)",
        {"column": "patch"},
    ),
)

NEEDS = DataNeeds("areas", (Role("column", "Variable"),), sample=_sample)
