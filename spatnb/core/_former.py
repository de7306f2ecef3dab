"""Former spellings of arguments and fields, which keep working. docs/upgrading.md lists them."""

import functools
from collections.abc import Callable
from operator import attrgetter
from typing import Any, TypeVar

from ._errors import InputError

Target = TypeVar("Target", bound=Callable[..., Any])


def formerly(**spellings: str) -> Callable[[Target], Target]:
    """Let a function or a dataclass answer to former names, given as ``former="present"``."""

    def accepting(function: Any, *, strict: bool) -> Any:
        @functools.wraps(function)
        def call(*args: Any, **options: Any) -> Any:
            for former in spellings.keys() & options.keys():
                present = spellings[former]
                if strict and present in options:
                    raise InputError(f"{former} is a former name of {present}. Give only one.")
                options[present] = options.pop(former)
            return function(*args, **options)

        return call

    def decorate(target: Any) -> Any:
        if not isinstance(target, type):
            return accepting(target, strict=True)
        for former, present in spellings.items():
            setattr(target, former, property(attrgetter(present)))
        # dataclasses.replace passes every present name beside the one that it changes.
        target.__init__ = accepting(target.__init__, strict=False)  # type: ignore[misc]
        return target

    return decorate
