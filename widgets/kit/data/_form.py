"""One pass over a user's files: the questions asked, the steps taken and their code.

A step is run and written down by the same call, so "Show code" cannot drift from the result.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

import spatnb.io

from ..explorer._call import Call, given
from ._files import Item
from ._needs import UserData

Options = list[tuple[str, Any]]


@dataclass
class Field:
    """A question with its present answer. Without options it is a text box."""

    key: str
    label: str
    section: str
    options: Options | None
    value: Any
    many: bool = False
    hint: str = ""
    needed: bool = False


@dataclass
class Form:
    """The state of one pass. ``earlier`` holds the last pass's steps, which are not run again."""

    answers: Mapping[str, Any]
    earlier: Mapping[Hashable, Any] = field(default_factory=dict)
    checkpoint: Callable[[], None] = lambda: None
    steps: dict[Hashable, Any] = field(default_factory=dict)
    fields: list[Field] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    doubtful_reading: bool = False  # a caveat came from the reading of a file
    problem: str = ""
    result: UserData | None = None
    drawing: str | None = None  # the key of the answer that a boundary drawn now would be
    unmatched: list[str] = field(default_factory=list)
    scope: str = ""  # names the chosen files
    coordinates: tuple[str, ...] = ()  # the columns that the map's points were made from
    labels: set[str] = field(default_factory=set)  # the parts of ids, and the columns of groups
    _origins: dict[str, Hashable] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def ask(
        self,
        key: str,
        label: str,
        section: str,
        options: Iterable[Any],
        default: Any = None,
        *,
        none: str | None = None,
        many: bool = False,
    ) -> Any:
        """Offer a menu and return the user's answer, if it is still on offer, or the default."""
        key = self.scoped(key) if section == "join" else key
        pairs = [item if isinstance(item, tuple) else (str(item), item) for item in options]
        offered = [value for _, value in pairs]
        if none is not None or (default is None and not many):
            pairs.insert(0, (none or "Choose…", None))
            offered += [None] * (none is not None)
        value = self.answers.get(key, default)
        if many:
            kept = [item for item in value or () if item in offered]
            value = kept if kept or not value else list(default or ())
        elif value not in offered:
            value = default
        self.fields.append(Field(key, label, section, pairs, value, many))
        return value

    def answered(self, key: str) -> bool:
        """Whether the answer to a question about ids and layout is the user's, not a guess."""
        return self.scoped(key) in self.answers

    def scoped(self, key: str) -> str:
        """Return the key of an answer that holds for the chosen files alone."""
        return f"{key}@{self.scope}"

    def ask_text(self, key: str, label: str, section: str, hint: str = "") -> str:
        """Offer a text box and return what it holds."""
        value = str(self.answers.get(key, ""))
        self.fields.append(Field(key, label, section, None, value, hint=hint))
        return value.strip()

    def point_at(self, *keys: str) -> None:
        """Mark the questions whose answer would solve the problem."""
        for entry in self.fields:
            entry.needed |= entry.key.partition("@")[0] in keys

    def remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Return a value of this pass or the last, or else compute it."""
        if key not in self.steps:
            self.checkpoint()
            self.steps[key] = self.earlier[key] if key in self.earlier else compute()
        return self.steps[key]

    def about(self, what: Hashable, names: Iterable[str], compute: Callable[[], Any]) -> Any:
        """Remember something about variables for as long as they stay the same."""
        return self.remember((what, *(self._origins[name] for name in names)), compute)

    def assign(self, target: str, code: str, inputs: Iterable[str], run: Callable[[], Any]) -> Any:
        """Set a variable by ``run``, which does to the inputs what ``code`` says."""
        key = (code, *(self._origins[name] for name in inputs))
        return self._set(target, code, key, self.remember(key, run))

    def call(self, target: str, function: str, *inputs: str, **options: Any) -> Any:
        """Set a variable by a function of `spatnb.io`, and pass on what that reports."""
        options = {name: value for name, value in options.items() if value is not None}
        frames = [self.values[name] for name in inputs]
        code = Call(f"spatnb.io.{function}", (), tuple(map(given, inputs, frames)), options).code()
        run = getattr(spatnb.io, function)
        return self._reported(self.assign(target, code, inputs, lambda: run(*frames, **options)))

    def peek(self, function: str, item: Item, **options: Any) -> Any:
        """Read an item without making that a step."""
        options = _with_member(item, options)
        run = getattr(spatnb.io, function)
        key = (function, item.serial, repr(options))

        def read() -> Any:
            try:
                return run(item.parts, **options)
            finally:  # Arrow would keep the memory that the cells took as text
                pa.default_memory_pool().release_unused()

        return self.remember(key, read)

    def read(self, target: str, function: str, item: Item, options: Mapping[str, Any]) -> Any:
        """Set a variable by reading an item."""
        frame = self.peek(function, item, **options)
        code = Call(f"spatnb.{function}", (), (item.name,), _with_member(item, options)).code()
        self.doubtful_reading |= bool(frame.attrs.get("caveats"))
        return self._reported(self._set(target, code, (code, item.serial), frame), item.label)

    def _set(self, target: str, code: str, origin: Hashable, value: Any) -> Any:
        self.values[target], self._origins[target] = value, origin
        self.lines.append(f"{target} = {code}")
        return value

    def _reported(self, frame: Any, source: str = "") -> Any:
        prefix = f"{source}: " if source else ""
        self.notes += [prefix + note for note in frame.attrs.get("notes", ())]
        self.caveats += [prefix + caveat for caveat in frame.attrs.get("caveats", ())]
        return frame


def _with_member(item: Item, options: Mapping[str, Any]) -> dict[str, Any]:
    return dict(options) if item.member is None else {"member": item.member, **options}
