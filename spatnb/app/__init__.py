"""The ``spatnb`` command, and the site that it serves."""

from ._command import main

__all__ = ["main"]
