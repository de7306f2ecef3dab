"""What the lessons call: ``step``, and one module of figures, tables and labs per lesson."""

from ._step import step

__all__ = ["step"]
