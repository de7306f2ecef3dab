"""Keeping one group of a table that is also split by sex, age, unit or the like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core import InputError, count
from ._keys import key_text
from ._report import Frame, Report, check_columns, listed, shown

MOST_GROUPS = 300


def select_rows(frame: Frame, where: Mapping[str, object]) -> Frame:
    """Keep the rows that have given values, as in ``select_rows(table, {"sex": "T"})``.

    Parameters
    ----------
    frame : pandas.DataFrame or geopandas.GeoDataFrame
        A table or a map.
    where : mapping
        For each column, the value to keep or a list of them. They match as text, so 3 meets "3".

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        The rows that meet every condition; ``attrs["notes"]`` counts them.
    """
    if not isinstance(where, Mapping) or not where:
        raise InputError("where must give a value for a column, as {'sex': 'T'} does.")
    check_columns(frame, *where)
    keep, conditions = np.ones(len(frame), bool), []
    for name, value in where.items():
        values = list(value) if isinstance(value, list | tuple | set) else [value]
        codes, distinct = pd.factorize(frame[name])
        labels, wanted = group_labels(distinct), group_labels(pd.Index(values, dtype=object))
        if absent := [label for label in wanted if label not in labels]:
            raise InputError(
                f"No row has {listed(absent)} in {shown(name)}. Choose among {listed(labels, 12)}."
            )
        keep &= np.append(np.isin(labels, wanted), False)[codes]
        conditions.append(f"{listed(values)} in {shown(name)}")
    if not keep.any():
        raise InputError(f"No row has {' and '.join(conditions)}. Choose other values.")
    note = f"Kept {keep.sum():,} of {count(len(frame), 'row')}, with {' and '.join(conditions)}."
    return Report([note]).attach(frame[keep].copy())


def group_labels(values: pd.Index) -> list[str]:
    """Write the values of a column as `select_rows` compares them."""
    return [str(text).removesuffix(" 00:00:00") for text in key_text(pd.Series(values))]


def splitting_columns(frame: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Return the columns that tell apart the rows with the same `keys`, as sex and age do."""
    groups = frame.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    cases = size = groups.max() + 1
    names = [
        str(name)
        for kinds in ("Ob", "iu")  # a column of integers may be the values, so text comes first
        for name, dtype in frame.dtypes.items()
        if dtype.kind in kinds and dtype.name != "geometry" and name not in keys
    ]
    found = []
    for name in names[:40]:
        if size == len(frame):
            break
        codes, labels = pd.factorize(frame[name])
        if not 1 < len(labels) <= MOST_GROUPS or (codes < 0).any():
            continue
        finer, cells = pd.factorize(groups * len(labels) + codes)
        # A true group has a row for most keys; a name or a value has rows for few.
        if len(cells) >= 1.2 * size and len(cells) >= len(labels) * max(cases / 3, 2):
            groups, size = finer, len(cells)
            found.append(name)
    return found
