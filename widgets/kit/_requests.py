"""Which settings the result on screen has, while newer ones are on their way or have failed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple


class Request(NamedTuple):
    """The settings with which a result was asked for."""

    number: int
    settings: Mapping[str, Any]


class Requests:
    """A setting that asks for a new result counts once that is shown; any other counts at once."""

    def __init__(self) -> None:
        self.shown = self._newest = Request(0, {})
        self._changing: set[str] = set()
        self._asked_in: dict[str, int] = {}

    @contextmanager
    def changing(self, names: set[str]) -> Iterator[None]:
        """Blame these settings for a request or a failure inside the block."""
        outer, self._changing = self._changing, names
        self._asked_in = {name: at for name, at in self._asked_in.items() if name not in names}
        try:
            yield
        except Exception:
            self.ask({})
            raise
        finally:
            self._changing = outer

    def ask(self, settings: Mapping[str, Any]) -> Request:
        """Return a new request, to become ``shown`` with its result."""
        self._newest = Request(self._newest.number + 1, settings)
        self._asked_in |= dict.fromkeys(self._changing, self._newest.number)
        return self._newest

    def on_screen(self, present: Mapping[str, Any]) -> dict[str, Any]:
        """Return the present settings, with unanswered ones as the result on screen has them."""
        unanswered = {name for name, at in self._asked_in.items() if at > self.shown.number}
        older = {name: value for name, value in self.shown.settings.items() if name in unanswered}
        return {**present, **older}
