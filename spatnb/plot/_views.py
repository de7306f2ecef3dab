"""The views of each kind of result. A method declares its own in its ``_plot.py``."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from ..core import InputError, check_choice, listed, quietly
from ._figures import Map, Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

View = TypeVar("View", bound=Callable[..., Plot | Map])

_VIEWS: dict[type, dict[str, Callable[..., Any]]] = {}


class NoMap(InputError):
    """A map was asked of data without geometry."""


def view(kind: str, *results: type) -> Callable[[View], View]:
    """Declare a function as what ``result.plot(kind)`` draws. The first one is the default.

    It takes the result and keyword options. Its docstring says what the figure shows.
    """

    def declare(function: View) -> View:
        for result in results:
            _VIEWS.setdefault(result, {})[kind] = function
        return function

    return declare


def views_of(result: type) -> dict[str, Callable[..., Any]]:
    """Return the views of a class of results, by kind."""
    for base in result.__mro__:
        package = base.__module__.rpartition(".")[0]
        if base not in _VIEWS and package and find_spec(f"{package}._plot"):
            import_module(f"{package}._plot")
        if base in _VIEWS:
            return _VIEWS[base]
    return {}


def kinds_of(result: type) -> dict[str, str]:
    """Say what each view of a class of results shows."""
    views = views_of(result).items()
    return {kind: (function.__doc__ or "").partition("\n")[0] for kind, function in views}


def describe(result: Any, kind: str | None = None, **options: Any) -> Any:
    """Return a result's `Plot` or `Map`. Options that the view lacks replace its fields."""
    views = views_of(type(result))
    if kind is None:
        for kind in list(views)[:-1]:
            try:
                return describe(result, kind, **options)
            except NoMap:
                continue
        kind = next(reversed(views), None)
    check_choice("kind", kind, views)
    assert kind is not None
    own = list(inspect.signature(views[kind]).parameters)[1:]
    with quietly():  # the estimator has given these warnings
        figure = views[kind](result, **{name: options.pop(name) for name in own if name in options})
    if unknown := options.keys() - {field.name for field in fields(figure)}:
        raise InputError(
            f"The plot {kind!r} has no option {listed(sorted(unknown))}. "
            f"It takes {listed([*own, 'title', 'legend'], 20)}."
        )
    return replace(figure, **options)


def plot_result(
    result: Any, kind: str | None, axes: "Axes | None", options: Mapping[str, Any]
) -> "Axes":
    """Do what `Result.plot` describes."""
    from ._render import draw

    figure = describe(result, kind, **options)
    if axes is None:
        from matplotlib import pyplot

        size = (6.4, 6.0) if isinstance(figure, Map) else (6.4, 4.2)
        axes = pyplot.subplots(figsize=size, layout="constrained")[1]
        axes.spines[["top", "right"]].set_visible(False)
    draw(axes, figure)
    return axes


def areas_of(data: Any) -> Any:
    """Return data that a map can be drawn of, or refuse."""
    if getattr(data, "active_geometry_name", None) not in getattr(data, "columns", ()):
        raise NoMap("A map needs the areas' geometry. Use a GeoDataFrame, or choose another kind.")
    return data
