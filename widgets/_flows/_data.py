"""The data sets of the flows page, what it asks of a user's own, and one form for them all."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatnb import datasets, flows
from spatnb.core import InputError

from .. import kit
from ..kit.data import DataNeeds, Role, UserData, sample_files

# These keep a page under 1 GB.
_MOST_FLOWS = 5_000_000
_MOST_MODELLED = 1_000_000  # with up to four variables


def _check_size(table: flows.Flows, most: int, subject: str, remedy: str) -> None:
    regions, periods = len(table.regions), len(table.periods)
    if (size := regions * (regions - 1) * periods) > most:
        raise InputError(
            f"{regions:,} regions over {periods:,} periods make {size:,} flows, and this page's "
            f"limit{subject} is {most:,}. Take fewer {remedy}, or call spatnb.flows from Python."
        )


def check_model_size(table: flows.Flows, variables: int) -> None:
    """Refuse a model that the page has no memory for."""
    most = _MOST_MODELLED * 5 // max(5, variables + 1)
    _check_size(table, most, " for a model", "regions, periods or variables")


@dataclass(frozen=True, eq=False)
class Study:
    """Flows with their map and whatever else is known of the regions.

    ``table`` is a long table to read with ``columns``, or flows already read. ``code`` defines
    ``areas``, ``distances`` and ``covariates``, and ``table_code`` names the table.
    """

    table: pd.DataFrame | flows.Flows
    areas: gpd.GeoDataFrame
    distances: pd.DataFrame
    code: str
    table_code: str = "data"
    columns: dict[str, Any] = field(default_factory=dict)
    covariates: pd.DataFrame | None = None
    population: str | None = None
    regressors: tuple[str, ...] = ()
    names: pd.Series | None = None
    printed: pd.DataFrame | None = None
    simulated: bool = False

    def read(self, absent: str) -> tuple[flows.Flows, str]:
        """Return the flows in the order of the map, and the code that sets everything up."""
        table, source, columns = self.table, self.table_code, self.columns
        if isinstance(table, flows.Flows):
            _check_size(table, _MOST_FLOWS, "", "regions or periods")
            table, source, columns = table.to_frame(), f"{source}.to_frame()", {"time": "period"}
        options = columns | ({} if absent == "missing" else {"absent": absent})
        call = kit.call_code(
            "flows = spatnb.flows.flow_table", source, "regions=areas.index", **options
        )
        found = flows.flow_table(table, regions=self.areas.index, **options)
        _check_size(found, _MOST_FLOWS, "", "regions or periods")
        return found, f"import numpy\n\n{self.code}\n{call}"

    @cached_property
    def terms(self) -> list[str]:
        """Every regressor that the covariates allow, the usual ones first."""
        terms = list(self.regressors)
        if self.covariates is not None:
            for name in kit.numeric_names(self.covariates):
                positive = not (self.covariates[name] <= 0).any()
                terms += [f"log({name})", f"growth({name})"] * positive + [name]
        return list(dict.fromkeys(terms))

    @cached_property
    def grid(self) -> list[float]:
        """Round distances, up to one that links nine tenths of all pairs."""
        apart = self.distances.to_numpy()[self.distances.to_numpy() > 0]
        if not len(apart):
            raise InputError("All regions lie at the same place. Check the map or the distances.")
        high = max(float(np.quantile(apart, 0.9)), self.reach)
        unit = 10 ** np.floor(np.log10(high / 32))
        step = next(unit * size for size in (1, 2, 2.5, 5, 10) if unit * size >= high / 32)
        first, last = (int(np.ceil(end / step)) for end in (apart.min(), high))
        return [float(f"{step * at:.6g}") for at in range(first, max(last, first + 1) + 1)]

    @cached_property
    def reach(self) -> float:
        """The shortest distance that gives every region a neighbour."""
        apart = self.distances.to_numpy() + np.diag(np.full(len(self.distances), np.inf))
        return float(apart.min(axis=1).max())


def as_study(data: Any) -> Study:
    """Take a data set of the package as it is."""
    if isinstance(data, Study):
        return data
    return Study(
        data.flows,
        data.areas,
        data.distances,
        code="areas, distances, covariates = data.areas, data.distances, data.covariates",
        table_code="data.flows",
        columns={"time": "year"},
        covariates=data.covariates,
        population="population",
        regressors=data.regressors,
        printed=data.printed.get("rates"),
        simulated=data.simulated,
    )


def own_study(data: Any, areas: Any, covariates: Any, distances: Any) -> Any:
    """Check the explorer's arguments."""
    if data is None or isinstance(data, datasets.MigrationData):
        if any(part is not None for part in (areas, covariates, distances)):
            raise InputError("A map, covariates and distances go with flows from flow_table.")
        return data
    if not isinstance(data, flows.Flows) or not isinstance(areas, gpd.GeoDataFrame):
        raise InputError(
            "Pass flows from spatnb.flows.flow_table or flow_matrix, then a GeoDataFrame of the "
            "regions indexed by the same labels."
        )
    if covariates is not None and getattr(getattr(covariates, "index", 0), "nlevels", 0) != 2:
        raise InputError("covariates must be a DataFrame indexed by region and period.")
    if not all(isinstance(name, str) for name in getattr(covariates, "columns", ())):
        raise InputError("Covariates are named by texts. Pass covariates.rename(columns=str).")
    code = "# areas, covariates, distances: likewise"
    if distances is None:
        distances, code = _measured(areas, "# areas, covariates: likewise")
    population = "population" if covariates is not None and "population" in covariates else None
    distances = flows.region_distances(distances)
    return Study(data, areas, distances, code, covariates=covariates, population=population)


def uploaded_study(upload: UserData) -> Study:
    """Put the data panel's choice into shape."""
    chosen, covariates = upload.columns, None
    columns = {name: chosen[name] for name in ("origin", "destination", "flow", "time")}
    distances, code = _measured(upload.areas, "")
    if upload.regions is not None:
        key, time = chosen["region"], chosen["region_time"]
        if time is not None:
            covariates = upload.regions.set_index([key, time])
            code += f"\ncovariates = regions.set_index([{key!r}, {time!r}])"
        else:
            periods = [0] if columns["time"] is None else upload.data[columns["time"]].unique()
            periods = np.sort(periods).tolist()
            each = dict.fromkeys(periods, upload.regions.set_index(key))
            covariates = pd.concat(each).swaplevel()
            code = (
                f"import pandas\n{code}\n"
                f"each = dict.fromkeys({periods}, regions.set_index({key!r}))"
                "\ncovariates = pandas.concat(each).swaplevel()"
            )
    regressors = [
        f"log({name})" if covariates is not None and not (covariates[name] <= 0).any() else name
        for name in chosen["variables"]
    ]
    return Study(
        upload.data,
        upload.areas,
        distances,
        code.strip(),
        columns=columns,
        covariates=covariates,
        population=chosen["population"],
        regressors=tuple(regressors),
        names=None if chosen["name"] is None else upload.areas[chosen["name"]],
    )


def _measured(areas: gpd.GeoDataFrame, before: str) -> tuple[pd.DataFrame, str]:
    code = f"{before}\ndistances = spatnb.flows.region_distances(areas)"
    if areas.crs is None:
        return flows.region_distances(areas), code
    return flows.region_distances(areas) / 1000, f"{code} / 1000"


def _sample() -> dict[str, bytes]:
    data = datasets.simulate_migration(12, years=8, seed=0)
    return sample_files(
        {
            "regions.geojson": data.areas[["group", "geometry"]],
            "simulated_flows.csv": data.flows,
            "simulated_regions.csv": data.covariates[["population", "income"]].round(),
        }
    )


def _german(key: str, title: str, source: str, **entry: Any) -> kit.Dataset:
    code = f"data = spatnb.datasets.german_migration(source={source!r})"
    return kit.Dataset(key, title, lambda: datasets.german_migration(source=source), code, **entry)


DATASETS = (
    _german(
        "germany",
        "German states, 2000–21",
        "paper",
        settings={"distance": 275.0, "period": 2001},
        download="germany",
    ),
    _german(
        "simulated",
        "German states, simulated flows",
        "bundled",
        settings={"distance": 275.0, "period": 2001, "printed": True},
    ),
)

NEEDS = DataNeeds(
    "flows",
    (
        Role("flow", "Flow"),
        Role("time", "Period", "time", optional=True),
        Role("population", "Population", "region", optional=True),
        Role("variables", "Explanatory variables", "region", optional=True, many=True),
    ),
    sample=_sample,
)
