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
        "italy",
        "Italian municipalities, 2001–21",
        lambda: datasets.italy_population(),
        "data = spatnb.datasets.italy_population()",
        {"x": "log_density_2001", "y": "growth_2001_2021"},
    ),
)

NEEDS = DataNeeds("areas", (Role("x", "Variable x"), Role("y", "Variable y")), sample=_sample)
