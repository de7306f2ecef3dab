"""From a long panel to one row per area."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..core import InputError, column, count, listed, time_order

_MOST_DATES = 500


def widen_panel(
    data: pd.DataFrame, columns: Sequence[Hashable], *, entity: Hashable, time: Hashable
) -> pd.DataFrame:
    """Turn a row per area and date into a row per area, with a column per date.

    Parameters
    ----------
    data : geopandas.GeoDataFrame or pandas.DataFrame
        The long panel. It may have gaps.
    columns : sequence of str
        The columns to spread: ``"income"`` becomes ``"income_2001"``, ``"income_2011"``, ...
    entity, time : str
        The columns of ids and of dates.

    Returns
    -------
    geopandas.GeoDataFrame or pandas.DataFrame
        Indexed by id. It keeps each area's first geometry, and the other columns that do not
        change over time.
    """
    columns = list(dict.fromkeys(columns if pd.api.types.is_list_like(columns) else [columns]))
    areas, ids = pd.factorize(column(data, entity))
    periods, dates = pd.factorize(column(data, time))
    if lost := int(((areas < 0) | (periods < 0)).sum()):
        raise InputError(
            f"{entity!r} or {time!r} is missing in {count(lost, 'row')}. Fill or remove those rows."
        )
    if not 2 <= len(dates) <= _MOST_DATES:
        raise InputError(
            f"Column {time!r} holds {count(len(dates), 'date')}, and from 2 to {_MOST_DATES} are "
            "needed. Choose the column that says when each value was observed."
        )
    order = time_order(dates)
    periods, dates = np.argsort(order)[periods], dates[order]
    if (repeated := data.duplicated([entity, time]).to_numpy()).any():
        pairs = zip(ids[areas[repeated]], dates[periods[repeated]], strict=True)
        raise InputError(
            f"Some areas have several rows for a date ({listed(f'{u} in {d}' for u, d in pairs)}). "
            "Keep one row per area and date."
        )

    index = pd.Index(ids, name=entity)
    wide = data.iloc[np.unique(areas, return_index=True)[1]].set_axis(index)
    wide = wide.drop(columns=[name for name in (entity, time, *columns) if name in wide])
    for name in [name for name, kind in wide.dtypes.items() if kind.name != "geometry"]:
        first, known = data[name].groupby(areas).first(), data[name].notna().to_numpy()
        if (data[name].to_numpy()[known] == first.to_numpy()[areas[known]]).all():
            wide[name] = first.set_axis(index)
        else:
            del wide[name]
    spread = {}
    for name in columns:
        values = column(data, name).set_axis(index[areas])
        for period, date in enumerate(dates):
            spread[f"{name}_{_label(date)}"] = values[periods == period].reindex(index)
    if taken := [name for name in spread if name in wide]:
        raise InputError(f"The data already have a column {listed(taken)}. Rename it.")
    return wide.join(pd.DataFrame(spread, index=index))


def _label(date: object) -> str:
    return f"{date:.10g}" if isinstance(date, float) else str(date).removesuffix(" 00:00:00")
