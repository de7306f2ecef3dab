"""Flows between regions: reading them, their rates, and the most prominent ones."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core import (
    MAX_FLOW_REGIONS,
    Explorable,
    InputError,
    Result,
    check_choice,
    check_positive,
    column,
    count,
    listed,
    numeric_column,
    time_order,
    warn,
)
from ._labels import refuse_unknown
from ._population import population_of
from ._totals import total_regions

_MAX_CELLS = 30_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Flows(Result, Explorable):
    """Flows between regions in one or more periods. `flow_table` and `flow_matrix` make them.

    Attributes
    ----------
    regions, periods : pandas.Index
        The labels. Flows without a time have the one period 0.
    counts : numpy.ndarray
        By period, origin and destination. NaN marks an unknown flow and a region's flow to itself.
    """

    _explorer = "spatnb.widgets:FlowExplorer"

    regions: pd.Index
    periods: pd.Index
    counts: np.ndarray

    def to_frame(self) -> pd.DataFrame:
        """Return the known flows as a long table."""
        period, origin, destination = np.nonzero(~np.isnan(self.counts))
        return pd.DataFrame(
            {
                "period": self.periods[period],
                "origin": self.regions[origin],
                "destination": self.regions[destination],
                "flow": self.counts[period, origin, destination],
            }
        )

    def summary(self) -> str:
        """Count the flows, regions and periods."""
        return (
            f"{count(int((~np.isnan(self.counts)).sum()), 'flow')} between "
            f"{count(len(self.regions), 'region')} in {count(len(self.periods), 'period')}."
        )

    def matrix(self, period: Hashable = None) -> pd.DataFrame:
        """Return one period's flows, with origins as rows and destinations as columns."""
        return pd.DataFrame(self.counts[self._position(period)], self.regions, self.regions)

    def between(self, first: Hashable, last: Hashable) -> "Flows":
        """Return the flows from one period to another, both included."""
        span = slice(self._position(first), self._position(last) + 1)
        if span.start >= span.stop:
            raise InputError(f"The period {first} comes after {last}. Swap them.")
        return replace(self, periods=self.periods[span], counts=self.counts[span])

    def ratio(self, period: Hashable = None, *, offset: float = 0.0) -> pd.Series:
        """Return, for each pair (i, j), the flow from j to i over the flow from i to j.

        Its logarithm is the net migration of Mitze (2009): positive where i gains from j. The
        ratio is NaN where either flow is zero or unknown, with a warning.

        Parameters
        ----------
        period : optional
            Needed when there are several.
        offset : float
            Added to both flows first. 0.5 keeps the pairs with a zero flow.
        """
        ratios, notes = net_ratios(self.counts[[self._position(period)]], offset)
        for note in notes:
            warn(note)
        return pair_series(ratios[0], self.regions, "ratio")

    def rates(
        self,
        population: pd.Series | None = None,
        *,
        groups: pd.Series | Mapping[Hashable, Hashable] | None = None,
        per: float = 1000,
        carry: bool = False,
    ) -> pd.DataFrame:
        """Return inflow and outflow, and the in, out, net and gross rates (eq. 27-30).

        Parameters
        ----------
        population : pandas.Series, optional
            Indexed by region, or by region and period. Without it the four measures are counts.
        groups : pandas.Series or dict, optional
            A group for each region. The sums are then by group, with moves inside a group counted
            both in and out; regions without a group are left out.
        per : float
            The number of inhabitants that a rate refers to.
        carry : bool
            Where a period has no population, use that of the last earlier period with one.

        Returns
        -------
        pandas.DataFrame
            ``inflow, outflow, population, in, out, net, gross`` by region and period. Sums are over
            the known flows, and NaN where none is known.
        """
        index = pd.MultiIndex.from_product([self.regions, self.periods], names=["region", "period"])
        known = ~np.isnan(self.counts)
        frame = pd.DataFrame(
            {
                name: np.where(known.any(axis), np.nansum(self.counts, axis), np.nan).T.ravel()
                for name, axis in (("inflow", 1), ("outflow", 2))
            },
            index,
        )
        frame["population"] = np.nan
        if population is not None:
            people = population_of(population, self.regions, self.periods, carry)
            frame["population"] = people.ravel()
        if groups is not None:
            named = pd.Series(groups).dropna()
            refuse_unknown(named.index, self.regions, "groups")
            keys = [named.reindex(index.get_level_values(0)).to_numpy(), index.get_level_values(1)]
            gaps = frame["population"].isna().groupby(keys).any()
            frame = frame.groupby(keys).sum(min_count=1).rename_axis(["group", "period"])
            frame["population"] = frame["population"].mask(gaps.to_numpy())
        scale = 1.0 if population is None else check_positive("per", per) / frame["population"]
        frame["in"], frame["out"] = frame["inflow"] * scale, frame["outflow"] * scale
        frame["net"], frame["gross"] = frame["in"] - frame["out"], frame["in"] + frame["out"]
        return frame

    def prominent(self, period: Hashable = None, *, share: float = 0.1) -> pd.DataFrame:
        """Return the largest net flows of a period, largest first.

        Parameters
        ----------
        period : optional
            Needed when there are several.
        share : float
            The share to keep, rounded up, of the unordered pairs with both flows known.

        Returns
        -------
        pandas.DataFrame
            ``origin`` loses ``net`` people to ``destination``: ``flow`` less ``counterflow``.
        """
        if not 0 < share <= 1:
            raise InputError(f"share={share!r} cannot be used. Choose from 0 to 1, such as 0.1.")
        counts = self.counts[self._position(period)]
        net = counts - counts.T
        origin, destination = np.nonzero(net > 0)
        wanted = math.ceil(round(share * (~np.isnan(net)).sum() / 2, 9))
        top = np.argsort(-net[origin, destination], kind="stable")[:wanted]
        origin, destination = origin[top], destination[top]
        return pd.DataFrame(
            {
                "origin": self.regions[origin],
                "destination": self.regions[destination],
                "net": net[origin, destination],
                "flow": counts[origin, destination],
                "counterflow": counts[destination, origin],
            }
        )

    def _position(self, period: Hashable) -> int:
        if period is None and len(self.periods) == 1:
            return 0
        if (at := self.periods.get_indexer([period])[0]) < 0:
            raise InputError(
                f"There are no flows for period={period!r}. Choose from {listed(self.periods, 25)}."
            )
        return int(at)


def flow_table(
    data: pd.DataFrame,
    *,
    origin: str = "origin",
    destination: str = "destination",
    flow: str = "flow",
    time: str | None = None,
    regions: Iterable[Hashable] | None = None,
    unknown: str = "raise",
    absent: str = "missing",
) -> Flows:
    """Read flows from a long table.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per origin, destination and period. A region's flow to itself is left out.
    origin, destination, flow : str
        The columns.
    time : str, optional
        The column of periods.
    regions : list, optional
        The regions and their order, such as the index of a map. By default those in the table.
    unknown : {"raise", "drop"}
        What to do with rows that name a region not in ``regions``, such as a total.
    absent : {"missing", "zero"}
        What it means when a pair has no row in a period.

    Returns
    -------
    Flows
    """
    check_choice("unknown", unknown, ("raise", "drop"))
    check_choice("absent", absent, ("missing", "zero"))
    if len({origin, destination, flow, time}) < 4:
        raise InputError("Origin, destination, flow and time must be different columns.")
    values, ends = numeric_column(data, flow), [column(data, origin), column(data, destination)]
    keys = [name for name in (origin, destination, time) if name is not None]
    keyed = ~np.any([column(data, name).isna() for name in keys], axis=0)
    if (negative := values < 0).any():
        raise InputError(
            f"Column {flow!r} is negative in rows {listed(np.flatnonzero(negative) + 1)} (counting "
            "from 1). Give the moves in each direction, not their balance."
        )
    named = pd.Index([*ends[0][keyed].unique(), *ends[1][keyed].unique()]).unique()
    if isinstance(regions, pd.DataFrame | str):
        raise InputError("regions must be a list of labels, such as the index of a map.")
    labels = check_regions(named if regions is None else pd.Index(regions))
    notes = []
    if blank := int((~keyed).sum()):
        notes.append(f"Left out: {count(blank, 'row')} with no origin, destination or period.")
    if unknown == "raise":
        refuse_unknown(named, labels, "the flows", ", or pass unknown='drop'")
    source, target = (labels.get_indexer(end) for end in ends)
    placed = keyed & (source >= 0) & (target >= 0)
    if strange := int((keyed & ~placed).sum()):
        notes.append(
            f"Left out: {count(strange, 'row')} with an unknown region "
            f"({listed(named[~named.isin(labels)])})."
        )
    known = placed & ~np.isnan(values)
    dates = np.zeros(len(data), dtype=int) if time is None else pd.factorize(column(data, time))[0]
    if known.any() and (
        totals := total_regions(
            dates[known], source[known], target[known], values[known], len(labels)
        )
    ):
        cause = f"The flows of {listed(labels[totals])} are the totals of the other regions'"
        if regions is not None:
            raise InputError(f"{cause}. Take it out of the regions, and leave unknown ones out.")
        notes.append(f"{cause}, and are left out.")
        labels = check_regions(labels.delete(totals))
        source, target = (labels.get_indexer(end) for end in ends)
        placed &= (source >= 0) & (target >= 0)
    if own := int((placed & (source == target) & (values > 0)).sum()):
        notes.append(f"Left out: {count(own, 'flow')} from a region to itself.")
    rows = np.flatnonzero(placed & (source != target))
    if np.isnan(values[rows]).all():
        raise InputError("No row has a flow between two known regions. Check the columns chosen.")
    when, periods = np.zeros(len(rows), dtype=np.intp), pd.Index([0])
    if time is not None:
        when, periods = pd.factorize(column(data, time).iloc[rows], sort=True)
        periods = pd.Index(np.asarray(periods))
        if periods.dtype.kind == "f" and ((periods % 1 == 0) & (abs(periods) < 2**53)).all():
            periods = periods.astype(np.int64)  # one blank cell makes floats of a column of years
        order = time_order(periods)
        when, periods = np.argsort(order)[when], periods[order]
    shape = (len(periods), len(labels), len(labels))
    if math.prod(shape) > _MAX_CELLS:
        raise InputError(
            f"{len(labels):,} regions over {len(periods):,} periods pass the limit of "
            f"{_MAX_CELLS:,} flows. Take fewer regions or periods."
        )
    cells = np.ravel_multi_index((when, source[rows], target[rows]), shape)
    if len(repeated := np.flatnonzero(np.bincount(cells) > 1)):
        twins = rows[cells == repeated[0]]
        remedy = "Name the column of periods" if time is None else "Keep one"
        raise InputError(
            f"Rows {listed(twins + 1)} (counting from 1) all give the flow from "
            f"{ends[0].iloc[twins[0]]} to {ends[1].iloc[twins[0]]}. {remedy}, or add them up."
        )
    counts = np.full(shape, 0.0 if absent == "zero" else np.nan)
    counts.flat[cells] = values[rows]
    counts[:, np.arange(len(labels)), np.arange(len(labels))] = np.nan
    counts.flags.writeable = False
    if gaps := int(np.isnan(counts).sum()) - len(periods) * len(labels):
        notes.append(
            f"{gaps:,} of the {len(periods) * len(labels) * (len(labels) - 1):,} possible flows "
            "are empty or have no row, and count as unknown, not as zero."
        )
    return Flows(labels, periods, counts, caveats=tuple(warn(note) for note in notes))


def flow_matrix(
    matrix: pd.DataFrame | Mapping[Hashable, pd.DataFrame], *, origins: str = "rows"
) -> Flows:
    """Read flows from a square matrix, or from one matrix per period.

    Parameters
    ----------
    matrix : pandas.DataFrame or dict of them
        Rows and columns carry the same labels, in any order. The keys of a dict are the periods.
    origins : {"rows", "columns"}
        Where the origins are. Mitze's eq. 2 has them in the columns.

    Returns
    -------
    Flows
    """
    check_choice("origins", origins, ("rows", "columns"))
    parts = []
    for period, square in (matrix if isinstance(matrix, Mapping) else {0: matrix}).items():
        square = check_square(square, "flow matrix")
        values = square.to_numpy() if origins == "rows" else square.to_numpy().T
        size = len(square)
        ends = {"origin": square.index.repeat(size), "destination": np.tile(square.index, size)}
        parts.append(pd.DataFrame({"period": period, **ends, "flow": values.ravel()}))
    if not parts:
        raise InputError("There is no matrix. Give one for each period.")
    return flow_table(pd.concat(parts, ignore_index=True), time="period")


def check_square(matrix: pd.DataFrame, what: str) -> pd.DataFrame:
    """Return a matrix of floats with its columns in the order of its rows."""
    try:
        matrix = pd.DataFrame(matrix)
    except (TypeError, ValueError):
        raise InputError(
            f"The {what} is a {type(matrix).__name__}. Pass a square DataFrame."
        ) from None
    check_regions(matrix.index)
    rows, columns = matrix.index.map(str), matrix.columns.map(str)
    if len(odd := rows.symmetric_difference(columns)) or not columns.is_unique:
        raise InputError(
            f"The rows and columns of the {what} name different regions "
            f"({listed(odd if len(odd) else columns[columns.duplicated()])}). "
            "Put the regions in the index, and remove any totals."
        )
    ordered = matrix.columns[columns.get_indexer(rows)]
    values = np.column_stack([numeric_column(matrix, name) for name in ordered])
    return pd.DataFrame(values, matrix.index, matrix.index)


def check_regions(regions: pd.Index) -> pd.Index:
    """Refuse repeated labels, and too few or too many regions."""
    if not 2 <= len(regions) <= MAX_FLOW_REGIONS:
        raise InputError(
            f"Flows need from 2 to {MAX_FLOW_REGIONS:,} regions and there are {len(regions):,}. "
            "Check the columns chosen, or merge the regions into larger ones."
        )
    if regions.nlevels > 1:
        raise InputError("The regions' index has several levels. Use set_index with one column.")
    if not regions.is_unique:
        raise InputError(
            f"These regions appear twice: {listed(regions[regions.duplicated()].unique())}. "
            "Give each region one row and its own label."
        )
    return regions.rename(None)


def net_ratios(counts: np.ndarray, offset: float) -> tuple[np.ndarray, list[str]]:
    """Return inflow over outflow by period and pair, and notes on the pairs without a ratio."""
    if not 0 <= offset < math.inf:
        raise InputError(f"offset={offset!r} cannot be used. Choose 0 or more, such as 0.5.")
    known = ~np.isnan(counts)
    both = known & known.transpose(0, 2, 1)
    positive = np.where(counts + offset > 0, counts + offset, np.nan)
    ratios = positive.transpose(0, 2, 1) / positive
    notes = []
    if one_way := int((known & ~both).sum()):
        notes.append(f"Left out: {count(one_way, 'flow')} whose counterflow is unknown.")
    if zeros := int((both & np.isnan(ratios)).sum()):
        notes.append(
            f"Left out: {count(zeros, 'flow')} in pairs where nobody moved one way, which have no "
            "ratio. An offset of 0.5, added to every flow, keeps them."
        )
    return ratios, notes


def pair_series(square: np.ndarray, regions: pd.Index, name: Hashable) -> pd.Series:
    """Return the cells off the diagonal, origin by origin."""
    codes = np.nonzero(~np.eye(len(regions), dtype=bool))
    index = pd.MultiIndex([regions, regions], codes, names=["origin", "destination"])
    return pd.Series(square[codes], index, name=name)
