"""The ``spatnb`` command, and the site that it serves."""

from ._command import main
from ._registry import METHODS as METHODS

__all__ = ["main"]
