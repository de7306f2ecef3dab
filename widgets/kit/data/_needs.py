"""What an explorer asks of the data panel, and what it receives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd


@dataclass(frozen=True)
class Role:
    """One column that a method needs the user to pick.

    Parameters
    ----------
    name : str
        Key in `UserData.columns`. A column of the same name is picked at first.
    label : str
        Text beside the menu.
    kind : {"number", "category", "time", "region"}
        A numeric column of `data`; any column of `data`; the period; or, for flows, a
        numeric column of `UserData.regions`. Panels and flows always ask for a period:
        declare ``Role("time", "Year", "time", optional=True)`` to let the user go without.
    optional : bool
        The user may leave it empty.
    many : bool
        The user may pick several columns.
    """

    name: str
    label: str
    kind: Literal["number", "category", "time", "region"] = "number"
    optional: bool = False
    many: bool = False


@dataclass(frozen=True)
class DataNeeds:
    """The shape of data that a method works on.

    Parameters
    ----------
    shape : {"areas", "panel", "flows"}
        See `UserData`. The panel itself asks for ids, origins and destinations.
    roles : tuple of Role
        The columns to pick.
    boundary : bool
        Whether the method needs an outline, which is uploaded, dissolved or drawn.
    sample : callable, optional
        Returns ``{filename: bytes}``, small files in the expected shape; see `sample_files`.
    """

    shape: Literal["areas", "panel", "flows"] = "areas"
    roles: tuple[Role, ...] = ()
    boundary: bool = False
    sample: Callable[[], Mapping[str, bytes]] | None = None


@dataclass(frozen=True, eq=False)
class UserData:
    """A user's files, read, joined and reshaped for one method.

    Attributes
    ----------
    title : str
        The name of the user's file. It is untrusted text, as are all ids and column names.
    data : geopandas.GeoDataFrame or pandas.DataFrame
        With all of the user's columns, picked or not. Numbers may be missing.

        - ``"areas"``: a GeoDataFrame of points or polygons with one row per area, indexed
          by the user's ids (unique, text or integers; row numbers from 1 if there are none).
        - ``"panel"``: a long GeoDataFrame, whatever the layout of the upload, with a plain
          range index, one row per area and period, and the area's geometry on each row.
          ``columns["id"]`` names the column of ids and ``columns["time"]`` that of periods,
          which are numbers: whole years, or decimal years for dates within a year. The panel
          may have gaps. Where an optional period is left out there is one row per area.
        - ``"flows"``: a long DataFrame without geometry, whether a table or a matrix was
          uploaded, with one row per origin, destination and period, in the columns
          ``columns["origin"]``, ``columns["destination"]`` and ``columns["time"]``. Both
          ends are in ``areas.index``. A region's flow to itself is left out.
    areas : geopandas.GeoDataFrame
        One row per area, indexed by the user's ids. For ``"areas"`` it is `data`. Its CRS
        is None only where the user said that the coordinates are planar.
    columns : mapping
        Role name to column name: a list of names for a role with `many`, and None (an empty
        list with `many`) for an optional role left empty. Also ``"name"``: a column of
        `areas` that suits hover text, or None.
    boundary : geopandas.GeoSeries or None
        One polygon or multipolygon in the CRS of `areas`, if the method asked for it.
    code : str
        Python lines, imports included (``import spatnb`` among them), that read the user's
        files from the working directory and define ``data`` and ``areas``, and ``boundary``
        and ``regions`` where those are not None.
    regions : pandas.DataFrame or None
        For flows with a role of kind ``"region"``: the regions' own variables, from a second
        table or else from the map's attributes. ``columns["region"]`` names its column of
        ids and ``columns["region_time"]`` that of periods (None if it has one row a region).
    """

    title: str
    data: Any
    areas: gpd.GeoDataFrame
    columns: Mapping[str, Any] = field(default_factory=dict)
    boundary: gpd.GeoSeries | None = None
    code: str = ""
    regions: pd.DataFrame | None = None


def sample_files(frames: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Write frames as the files that a user might bring.

    Parameters
    ----------
    frames : mapping
        File name to frame: ``.csv`` for a table, ``.geojson`` for areas or a boundary (a
        file with "boundary" in its name is taken as one). A named index becomes a column.

    Returns
    -------
    dict
        File name to content, as `DataNeeds.sample` returns it.
    """
    files = {}
    for name, frame in frames.items():
        flat: Any = frame.reset_index(drop=not any(frame.index.names))
        if name.endswith(".geojson"):
            text = flat.to_json(drop_id=True, to_wgs84=flat.crs is not None)
        elif name.endswith(".csv"):
            text = flat.drop(columns="geometry", errors="ignore").to_csv(index=False)
        else:
            raise ValueError(f"A sample file must end in .csv or .geojson, not {name!r}.")
        files[name] = text.encode()
    return files
