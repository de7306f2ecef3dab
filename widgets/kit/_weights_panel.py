"""The weights panel: the settings, controls and files that say who is whose neighbour."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb.core import InputError, count
from spatnb.space import (
    DEFAULT_K,
    FORMATS,
    SparseWeights,
    build_weights,
    connecting_distance,
    for_rows,
    ground_sites,
    parse_weights,
    read_content,
    weights_text,
)

from ._download import DownloadButton
from ._explorer import Explorer
from ._html import Banner, bar, number, set_visible, styled
from ._sources import call_code
from .data._upload import Upload

WEIGHT_SETTINGS = frozenset({"weights", "k", "distance", "group"})
_KINDS = {
    "queen": "Queen: share a point",
    "rook": "Rook: share a border",
    "knn": "The k nearest",
    "distance": "Within a distance",
    "group": "In the same group",
}
_OPTION = {"knn": "k", "distance": "distance", "group": "group"}
_GIVEN = "given"
_MOST_K = 40
_MOST_K_LINKS = 3_000_000


@dataclass(frozen=True, eq=False)
class WeightsRule:
    """One choice of neighbours for one data set. It is safe to use in background work.

    ``kind`` and ``options`` are the arguments of ``spatial_weights``. Weights from a file or from
    Python have the kind "given".
    """

    data: pd.DataFrame
    kind: str
    options: Mapping[str, Any] = field(default_factory=dict)
    given: SparseWeights | None = None
    given_code: str = ""
    given_name: str = ""

    @cached_property
    def sparse(self) -> SparseWeights:
        """The weights, built on first use. Every estimator takes them in place of a Graph."""
        if self.given is not None:
            return self.given
        return build_weights(self.data, self.kind, **self.options)  # type: ignore[arg-type]

    @property
    def code(self) -> str:
        """Python that defines ``weights`` from ``data``."""
        return self.given_code or call_code(
            "weights = spatnb.spatial_weights", "data", repr(self.kind), **self.options
        )

    @property
    def words(self) -> str:
        """The rule within a sentence: "queen neighbours", "the 6 nearest neighbours"."""
        if self.kind == "knn":
            return f"the {count(self.options['k'], 'nearest neighbour')}"
        if self.kind == "distance":
            reach, planar = self.options["distance"], self.data.crs is None
            unit, size = ("map units", 1) if planar else ("km", 1e3) if reach >= 1e3 else ("m", 1)
            return f"neighbours within {number(reach / size)} {unit}"
        if self.kind == "group":
            return f"neighbours that share {self.options['group']}"
        return f"the neighbours in {self.given_name}" if self.given else f"{self.kind} neighbours"


class WeightedExplorer(Explorer):
    """An explorer with the weights panel.

    A subclass places ``_weights_controls()`` and ``_weights_files()``, passes its settings through
    ``_adopt_weights`` in ``_adopt``, and reads ``_weights_rule()`` when ``WEIGHT_SETTINGS`` change.

    Attributes
    ----------
    weights : {"queen", "rook", "knn", "distance", "group", "given"}
        The ``kind`` of `spatnb.spatial_weights`. The constructor and `use_weights` also take a
        libpysal Graph or the path of a GAL or GWT file, and the setting is then "given".
    k, distance, group
        As for `spatnb.spatial_weights`. Each counts only for its own kind.
    """

    weights = traitlets.Enum([*_KINDS, _GIVEN], "queen").tag(setting=True)
    k = traitlets.Int(DEFAULT_K).tag(setting=True)
    distance = traitlets.Float(1.0).tag(setting=True)
    group = traitlets.Unicode().tag(setting=True)

    def __init__(self) -> None:
        super().__init__()
        self._areas_for_weights: Any = None
        self._rule: WeightsRule | None = None
        self._given: WeightsRule | None = None
        self._weights_file: tuple[str, bytes] | None = None
        self._weights_banner = Banner()
        self._key_menu = styled(
            ipywidgets.Dropdown(description="The file's ids are in"), "spatnb-control"
        )
        self._key_menu.observe(self._weights_banner.guard(self._read_weights_file), "value")
        self._kind_menu = self._dropdown("weights", "Neighbours", _KINDS)
        reach = self._log_slider("distance", "Distance", 1, 10)
        self._kind_controls = {
            "knn": self._slider("k", "Neighbours per area (k)", 1, _MOST_K),
            "distance": ipywidgets.VBox(
                [reach, bar(self._button("Leave no area alone", self._connect_all))]
            ),
            "group": self._dropdown("group", "Group"),
        }
        self._show_kind()

    def use_weights(self, weights: Any) -> None:
        """Switch to a libpysal Graph, or to the GAL or GWT file at a path."""
        self._give(self._given_rule(weights))

    # What a subclass calls.

    def _weights_controls(self) -> ipywidgets.VBox:
        """Return the menu of rules, with the one control that the chosen rule needs."""
        return ipywidgets.VBox([self._kind_menu, *self._kind_controls.values()])

    def _weights_files(self) -> list[Any]:
        """Return the controls that load and save weights, for a folded group."""
        chosen = self._weights_banner.guard(self._files_chosen)
        upload = Upload(chosen, label="Load GAL or GWT", accept=",".join(FORMATS), multiple=False)
        saves = [
            DownloadButton(f"Save {kind.upper()}", partial(self._weights_download, kind))
            for kind in ("gal", "gwt")
        ]
        styled(upload, "spatnb-weights-upload")
        return [upload, self._key_menu, self._weights_banner, bar(*saves)]

    def _adopt_weights(self, areas: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Fit the panel to a GeoDataFrame with one row per area, and complete the settings."""
        self._areas_for_weights, self._rule, self._weights_file = areas, None, None
        self._weights_banner.clear()
        self._key_menu.options = [
            ("Found automatically", None),
            *((str(c), c) for c in _keys(areas)),
        ]
        self._key_menu.value = None
        set_visible(self._key_menu, False)
        settings = dict(settings)
        wanted = settings.get("weights", "")
        if not isinstance(wanted, str) or wanted.lower().endswith(FORMATS):
            self._given, settings["weights"] = self._given_rule(wanted), _GIVEN

        polygons = areas.geom_type.dropna().str.endswith("Polygon").all()
        groups = _groups(areas)
        self._kinds = {
            kind: label
            for kind, label in _KINDS.items()
            if (polygons or kind not in ("queen", "rook")) and (groups or kind != "group")
        }
        self._fill_kinds()
        self._set_options("group", groups)
        self._set_range("k", 1, max(1, min(_MOST_K, len(areas) - 1, _MOST_K_LINKS // len(areas))))

        points = ground_sites(areas).planar()
        width, height = np.nan_to_num(np.nanmax(points, axis=0) - np.nanmin(points, axis=0))
        span = float(np.hypot(width, height)) or 1.0
        spacing = max(np.sqrt(width * height / len(areas)), span / len(areas))
        unit = "map units" if areas.crs is None else "metres"
        self._controls["distance"].description = f"Distance ({unit})"
        self._distance_decimals = max(0, 3 - int(np.floor(np.log10(spacing))))
        # The page reads its own readout back, and would stop at a comma or a "k".
        self._controls["distance"].readout_format = f".{self._distance_decimals}f"
        self._set_range("distance", spacing / 10, max(min(span, 15 * spacing), 2 * spacing))
        # Naming an option alone, as in k=8, chooses its kind.
        named = (kind for kind, option in _OPTION.items() if option in settings)
        return {
            "weights": next(named, "queen" if polygons else "knn"),
            "k": max(1, min(DEFAULT_K, len(areas) // 2)),
            "distance": float(f"{1.7 * spacing:.2g}"),
            "group": groups[0] if groups else "",
        } | settings

    def _weights_rule(self) -> WeightsRule:
        """Return the chosen rule. It is the same object until the choice changes."""
        areas = self._areas_for_weights
        if self.weights == _GIVEN:
            if self._given is None or self._given.data is not areas:
                raise InputError("No weights were given for these data. Load a GAL or GWT file.")
            return self._given
        option = _OPTION.get(self.weights)
        options = {option: getattr(self, option)} if option else {}
        if self._rule is None or (self._rule.kind, self._rule.options) != (self.weights, options):
            self._rule = WeightsRule(areas, self.weights, options)
        return self._rule

    # The machinery.

    @traitlets.observe("weights")
    def _show_kind(self, _: object = None) -> None:
        for kind, control in self._kind_controls.items():
            set_visible(control, kind == self.weights)

    @traitlets.validate("distance")
    def _round_distance(self, proposal: Any) -> float:
        dragged = self._moving == "distance"
        return round(proposal["value"], self._distance_decimals) if dragged else proposal["value"]

    def _fill_kinds(self) -> None:
        given = self._given
        usable = given is not None and given.data is self._areas_for_weights
        extra = {_GIVEN: f"From {given.given_name}"} if given and usable else {}
        self._set_options("weights", self._kinds | extra)

    def _connect_all(self) -> None:
        sites = ground_sites(self._areas_for_weights)
        reach = connecting_distance(sites.take(~np.isnan(sites.coordinates).any(axis=1)))
        if reach > 0:
            scale = 10**self._distance_decimals
            self.distance = float(np.ceil(reach * scale) / scale)

    def _given_rule(self, weights: Any) -> WeightsRule:
        areas = self._areas_for_weights
        if isinstance(weights, str | os.PathLike):
            path = Path(weights)
            return self._file_rule(path.name, read_content(path), None, str(path))
        code = "# weights: what was passed to the explorer"
        return WeightsRule(areas, _GIVEN, {}, for_rows(weights, areas), code, "your graph")

    def _file_rule(self, name: str, content: bytes, key: Any, path: str) -> WeightsRule:
        areas, options = self._areas_for_weights, {} if key is None else {"key": key}
        code = call_code("weights = spatnb.read_weights", repr(path), "data", **options)
        return WeightsRule(
            areas, _GIVEN, {}, parse_weights(name, content, areas, key=key), code, name
        )

    def _give(self, rule: WeightsRule) -> None:
        self._given = rule
        self._fill_kinds()
        if self.weights == _GIVEN:
            self._changed({"weights"})
        else:
            self.weights = _GIVEN

    def _files_chosen(self, files: dict[str, bytes], refusals: list[str]) -> None:
        if refusals:
            raise InputError(" ".join(refusals))
        if files:
            self._weights_file = next(iter(files.items()))
            set_visible(self._key_menu, True)
            self._read_weights_file()

    def _read_weights_file(self, _: object = None) -> None:
        if self._weights_file is not None:
            name, content = self._weights_file
            self._weights_banner.clear()
            self._give(self._file_rule(name, content, self._key_menu.value, name))

    def _weights_download(self, kind: str) -> tuple[str, bytes]:
        name, rule = f"weights.{kind}", self._weights_rule()
        return name, weights_text(rule.sparse, name, rule.data.index.name).encode()


def _labels(areas: pd.DataFrame) -> list[str]:
    """Return the columns that may hold names or codes."""
    return [
        name
        for name, kind in areas.dtypes.items()
        if isinstance(name, str) and kind.kind in "OUiub" and kind.name != "geometry"
    ]


def _distinct(values: pd.Series) -> int:
    try:
        return values.nunique()
    except TypeError:  # lists or dictionaries, as GeoJSON allows
        return 0


def _keys(areas: pd.DataFrame) -> list[str]:
    return [name for name in _labels(areas) if _distinct(areas[name]) == len(areas)]


def _groups(areas: pd.DataFrame) -> list[str]:
    """Return the columns that may name groups: those of text first, then by the most groups."""
    sizes = {name: _distinct(areas[name]) for name in _labels(areas)}
    fitting = [name for name, size in sizes.items() if 2 <= size <= len(areas) / 2]
    return sorted(fitting, key=lambda name: (areas[name].dtype.kind in "iub", -sizes[name]))
