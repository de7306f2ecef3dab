"""The files that a user has brought, sorted into things that can be read."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

from spatnb.core import InputError
from spatnb.io import IGNORED, SIDECARS, SPATIAL, list_members, stem_and_suffix

from ._upload import check_room

_serials = itertools.count()


@dataclass(frozen=True, eq=False)
class Item:
    """A file, a shapefile with its parts, or one file within an archive.

    ``batch`` grows with each upload, so that the newest files are preferred.
    """

    name: str
    member: str | None
    kind: str
    parts: Mapping[str, bytes]
    batch: int
    serial: int = field(default_factory=lambda: next(_serials))

    @property
    def label(self) -> str:
        return self.name if self.member is None else f"{self.name}: {self.member}"

    @property
    def spatial(self) -> bool:
        """Whether it holds shapes; a GeoParquet file says so in its footer."""
        if self.kind == "parquet" and self.member is None:
            return b'"primary_column"' in self.parts[self.name][-(2**20) :]
        return self.kind in SPATIAL


@dataclass(frozen=True, eq=False)
class Files:
    """Uploads by name, and the items among them."""

    contents: Mapping[str, bytes] = field(default_factory=dict)
    items: tuple[Item, ...] = ()

    def adding(self, new: Mapping[str, bytes]) -> tuple["Files", list[str]]:
        """Return these files with the new ones that are of a known format, and the refusals."""
        contents, items, refusals = dict(self.contents), list(self.items), []
        batch = next(_serials)
        for name, content in new.items():
            stem, suffix = stem_and_suffix(name)
            if name.lower().endswith(IGNORED):
                continue
            try:
                members = {} if suffix in SIDECARS else list_members(name, content)
                check_room([*map(len, (contents | {name: content}).values())])
            except InputError as error:
                refusals.append(str(error))
                continue
            contents[name] = content
            parts = {name: content}
            if suffix in (".shp", *SIDECARS):
                wanted = {(stem, part): part for part in (".shp", *SIDECARS)}
                names = {wanted[key]: n for n in contents if (key := stem_and_suffix(n)) in wanted}
                parts = {part: contents[part] for part in names.values()}
                name = names.get(".shp") or names.get(".dbf", "")
                members = {None: "shapefile" if ".shp" in names else "dbf"} if name else {}
            items = [item for item in items if item.name not in parts]
            items += [Item(name, member, kind, parts, batch) for member, kind in members.items()]
        used = {name for item in items for name in item.parts}
        if waiting := [name for name in new if name in contents and name not in used]:
            refusals.append(f"{waiting[0]!r} is one part of a shapefile. Add its .shp and .dbf.")
        return Files(contents, tuple(items)), list(dict.fromkeys(refusals))
