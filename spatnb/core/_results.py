"""The base of every result."""

import functools
import html
import inspect
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd

from ._checks import Remark
from ._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Estimator = TypeVar("Estimator", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A result with a table, a sentence, its caveats and its figures.

    Declare subclasses with ``@dataclass(frozen=True, eq=False, repr=False)``, which keeps the
    text form below.
    """

    caveats: tuple[str, ...] = field(default=(), kw_only=True)
    _arguments: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table."""

    @abstractmethod
    def summary(self) -> str:
        """Say in a sentence or two what the result means."""

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the result with matplotlib, and return the axes.

        Parameters
        ----------
        kind : str, optional
            One of `plot_kinds`; by default the first that the data allow.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure. A map is drawn in the data's own
            coordinates, so that other layers can be added with geopandas.
        **options
            Those of the kind, and ``title`` and ``legend`` for every kind.
        """
        return import_module("spatnb.plot").plot_result(self, kind, ax, options)

    @property
    def plot_kinds(self) -> dict[str, str]:
        """The kinds that `plot` can draw, each with what it shows."""
        return import_module("spatnb.plot").kinds_of(type(self))

    def __repr__(self) -> str:
        caveats = [
            f"{'Note' if isinstance(text, Remark) else 'Caveat'}: {text}" for text in self.caveats
        ]
        table = self.to_frame().to_string(max_rows=20, min_rows=6, float_format="{:.4g}".format)
        return "\n".join([f"{type(self).__name__}: {self.summary()}", *caveats, table])

    def _repr_html_(self) -> str:
        caveats = "".join(f"<li>{html.escape(caveat)}</li>" for caveat in self.caveats)
        frame = self.to_frame()
        rows = 20 if len(frame) <= 20 else 6
        table = frame.to_html(max_rows=rows, float_format="{:.4g}".format)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{html.escape(self.summary())}</b></p><ul>{caveats}</ul>{table}</div>"
        )


class Explorable:
    """Gives ``explore`` to a result. Its estimator is `recorded`."""

    _explorer: ClassVar[str]  # where its class is, as "module:name"

    def explore(self, *more: Any, **settings: Any) -> Any:
        """Return the method's explorer, opened on the same data and settings.

        Keywords are further settings of that explorer. Flows also need their map, as in
        ``explore(areas)``.
        """
        return pkgutil.resolve_name(self._explorer)._of_result(self, *more, **settings)


def recorded(estimator: Estimator) -> Estimator:
    """Let an estimator's result remember its arguments, from which it is drawn and explored."""
    signature = inspect.signature(estimator)

    @functools.wraps(estimator)
    def run(*args: Any, **options: Any) -> Any:
        result, bound = estimator(*args, **options), signature.bind(*args, **options)
        bound.apply_defaults()
        bound.arguments.pop("progress", None)
        if isinstance(data := bound.arguments.get("data"), pd.DataFrame):
            bound.arguments["data"] = data.copy(deep=False)  # later edits must not reach it
        return remembering(result, bound.arguments)

    return run  # type: ignore[return-value]


def remembering(result: Any, arguments: Mapping[str, Any]) -> Any:
    """Give a result that has just been made the arguments that lead to it."""
    object.__setattr__(result, "_arguments", arguments)
    return result


def arguments_of(result: Any) -> Mapping[str, Any]:
    """Return the arguments that a `recorded` estimator was called with."""
    if not result._arguments:
        raise InputError(
            f"This {type(result).__name__} does not know its data. Compute it again with spatnb."
        )
    return result._arguments
