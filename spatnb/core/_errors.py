"""Errors, warnings and size limits."""

MAX_AREAS = 200_000
MAX_FLOW_REGIONS = 1_000
MAX_UPLOAD_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """Raised by a progress callback to stop long work."""


class DataWarning(UserWarning):
    """Part of the input was left out or changed. The result repeats it in its caveats."""
