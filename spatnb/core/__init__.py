"""What all methods share: checks, errors, results, replicates and the calendar."""

from importlib import import_module
from typing import Any

from .._lazy import attach

_own, __dir__, _names = attach(__name__, __file__)

# Version 0.1 had these names here.
_MOVED = {
    **dict.fromkeys(("Moran", "LocalMoran", "moran", "local_moran"), "autocorrelation"),
    **dict.fromkeys(
        ("GetisOrd", "LocalGetisOrd", "getis_ord", "local_getis_ord"), "autocorrelation"
    ),
    **dict.fromkeys(("spatial_weights", "spatial_lag", "read_weights", "write_weights"), "space"),
}
__all__ = [*_names, *_MOVED]


def __getattr__(name: str) -> Any:
    return getattr(import_module(f"spatnb.{_MOVED[name]}"), name) if name in _MOVED else _own(name)
