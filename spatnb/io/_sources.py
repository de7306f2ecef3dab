"""Finding the bytes to read: paths, uploads and archives, judged by content and held to limits.

Nothing is extracted to disk, so the names inside an archive are only ever labels.
"""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ..core import MAX_UNPACKED_BYTES, MAX_UPLOAD_BYTES, InputError
from ._memory import PER_BYTE, check_memory
from ._report import Reading, listed, shown, too_big

Source = str | os.PathLike[str] | Mapping[str, bytes]

FORMATS = (
    "CSV, TSV, Excel, OpenDocument, Stata, Parquet, GeoJSON, GeoPackage, KML, FlatGeobuf or a "
    "shapefile (loose or zipped)"
)
SPATIAL = ("shapefile", "geopackage", "geojson", "kml", "flatgeobuf")
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
# Indexes and metadata that GIS programs keep beside a shapefile.
IGNORED = (".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".qml", ".fix", ".shp.xml", ".ds_store")
MAX_MEMBERS = 2_000
_HEAD = 4096
_MAGIC = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1": "parquet",
    b"SQLite format 3\x00": "geopackage",
    b"\x00\x00\x27\x0a": "shapefile",
    b"\xd0\xcf\x11\xe0": "xls",
    b"fgb\x03fgb": "flatgeobuf",
    b"<stata_dta>": "stata",
    **{bytes([release, order, 1]): "stata" for release in range(104, 116) for order in (1, 2)},
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zXZ": "xz",
}
_COMPRESSED: dict[str, Callable] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_REFUSED = {
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
}


@dataclass
class File:
    """One file to read, with the other parts of a shapefile by suffix."""

    name: str
    kind: str
    content: bytes
    sidecars: dict[str, bytes] = field(default_factory=dict)


def open_source(source: Source, reading: Reading, *, spatial: bool) -> File:
    """Return the file that `source` stands for; in an archive, a map first if `spatial`."""
    files = dict(source) if isinstance(source, Mapping) else _from_disk(source)
    for name, content in files.items():
        check_upload_size(name, len(content))
    heads = {name: bytes(content[:_HEAD]) for name, content in files.items()}
    file = _pick(heads, lambda name: bytes(files[name]), reading, spatial)
    if file.kind in _COMPRESSED:
        inner = _inflated(file)
    elif file.kind == "zip":
        with open_archive(file) as archive:
            if kind := _workbook_kind(archive):
                return File(file.name, kind, file.content)
            inner = _pick(_heads(archive), lambda name: unpack(archive, name), reading, spatial)
    else:
        check_memory((PER_BYTE - 1) * sum(map(len, [file.content, *file.sidecars.values()])))
        return file
    if inner.kind == "zip":
        with open_archive(inner, spent=len(inner.content)) as archive:
            inner.kind = _workbook_kind(archive) or "zip"
    if inner.kind in ("zip", *_COMPRESSED):
        raise InputError(f"{shown(inner.name)} is an archive inside an archive. Unzip it first.")
    return inner


def list_members(name: str, content: bytes) -> dict[str | None, str]:
    """Return the format of each readable file in an archive, or of a lone file under None."""
    file = File(name, _usable({name: content[:_HEAD]})[name], content)
    if file.kind in _COMPRESSED:
        return {None: _inflated(file, whole=False).kind}
    if file.kind != "zip":
        return {None: file.kind}
    with open_archive(file) as archive:
        if kind := _workbook_kind(archive):
            return {None: kind}
        return dict(_usable(_heads(archive)).items())


def _inflated(file: File, *, whole: bool = True) -> File:
    """Return the file within a gzip, bzip2 or xz file, whose size nothing declares truly."""
    try:
        with _COMPRESSED[file.kind](io.BytesIO(file.content)) as stream:
            content = stream.read(_HEAD)
            kind = _usable({file.name: content})[file.name]
            if whole:
                size = len(content)
                while block := stream.read(2**22):  # measured first, so that none is held in vain
                    if (size := size + len(block)) > MAX_UNPACKED_BYTES:
                        raise too_big(shown(file.name))
                check_memory(PER_BYTE * size)
                stream.seek(0)
                content = stream.read(size)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged(file.name, f"a compressed file ({file.kind})") from error
    return File(file.name, kind, content)


def check_upload_size(name: str, size: int) -> None:
    """Refuse a file above the limit."""
    if size > MAX_UPLOAD_BYTES:
        raise InputError(
            f"{shown(name)} has {size / 2**20:,.1f} MB and the limit is "
            f"{MAX_UPLOAD_BYTES // 2**20} MB. Zip it, keep only the columns that you need, or "
            "read it with pandas or geopandas in a notebook and pass the frame to the explorer."
        )


def open_archive(file: File, *, spent: int = 0) -> zipfile.ZipFile:
    """Open a zip archive whose contents are within the limits."""
    crowded = InputError(
        f"{shown(file.name)} holds more than the limit of {MAX_MEMBERS:,} files. Zip only "
        "those that you need."
    )
    # Counted before the directory is parsed, which costs far more memory than its bytes.
    if file.content.count(b"PK\x01\x02") > 5 * MAX_MEMBERS:
        raise crowded
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise damaged(file.name, "a zip archive or workbook") from error
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise crowded
    if spent + sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise too_big(shown(file.name))
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{shown(file.name)} is locked with a password. Save it without one.")
    # zipfile inflates the other methods without a bound, whatever size is declared.
    if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(
            f"{shown(file.name)} uses an unusual compression method. Zip it again with the "
            "standard one (Deflate)."
        )
    return archive


def unpack(archive: zipfile.ZipFile, name: str, size: int | None = None) -> bytes:
    """Return a member, or its start. No more is inflated than the archive declares."""
    if size is None:
        check_memory(PER_BYTE * archive.getinfo(name).file_size)
    try:
        with archive.open(name) as stream:
            return stream.read(archive.getinfo(name).file_size + 1 if size is None else size)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise damaged(name, "part of an archive") from error


def damaged(name: str, kind: str) -> InputError:
    """Return the refusal of a file that starts as `kind` and does not go on as one."""
    return InputError(
        f"{shown(name)} looks like {kind} but is damaged or incomplete. Save or download it again."
    )


def sniff(head: bytes) -> str:
    """Name the format that starts with `head`, or describe the file if it is none of ours."""
    for magic, kind in (_MAGIC | _REFUSED).items():
        if head.startswith(magic) and not (kind == "parquet" and head[4:5].isalnum()):
            return kind
    if head.startswith(codecs.BOM_UTF8 + b'"'):  # as every export starts, whatever its names hold
        return "csv"
    if _is_dbase(head):
        return "dbf"
    wide = utf16_or_32(head)
    text = head.decode(wide or "latin-1", "ignore").removeprefix("ï»¿").lstrip()
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) // 100:
        return "a binary file of another format"
    if re.match(r"<(\?xml|!|[A-Za-z][^,;\t\n]*>\s*(<|$))", text):
        return "kml" if re.search(r"<(\w+:)?kml[\s>]", text) else "an XML or HTML document"
    if re.match(r'\{\s*["}]|\[\s*[{\[\]]', text):
        return "geojson" if text[0] == "{" else "json"
    return "csv" if text else "empty"


def utf16_or_32(head: bytes) -> str | None:
    """Name the wide encoding that a byte-order mark or the pattern of zero bytes shows."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:_HEAD:2], head[1:_HEAD:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 4 and low.count(0) <= len(low) // 50:
            return name
    return None


def stem_and_suffix(name: str) -> tuple[str, str]:
    """Split a file name, in lower case, so that the parts of a shapefile find each other."""
    stem, suffix = os.path.splitext(name.lower())
    return stem, suffix


def _is_dbase(head: bytes) -> bool:
    return (
        len(head) > 64
        and head[0] in (0x03, 0x30, 0x83, 0x8B)
        and head[2] <= 12
        and head[3] <= 31
        and head[43:44] in (b"C", b"N", b"F", b"D", b"L")
    )


def _from_disk(source: str | os.PathLike[str]) -> dict[str, bytes]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a path or a mapping of file names to bytes, not {type(source).__name__}."
        )
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            raise InputError(
                f"There is no file {str(source)!r}. Check the name and the folder; web addresses "
                "are not opened."
            )
        paths = [path]
        stem, suffix = stem_and_suffix(path.name)
        if suffix in (".shp", *SIDECARS):
            parts = {stem + part for part in (".shp", *SIDECARS)}
            paths = [p for p in path.parent.iterdir() if p.name.lower() in parts and p.is_file()]
        for part in paths:
            check_upload_size(part.name, part.stat().st_size)
        return {part.name: part.read_bytes() for part in paths}
    except OSError as error:
        raise InputError(f"Cannot open {str(source)!r}: {error.strerror}.") from error


def _wanted(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = "__MACOSX" in path.parts or path.name.startswith(".")
    return not (hidden or name.endswith("/") or name.lower().endswith(IGNORED))


def _workbook_kind(archive: zipfile.ZipFile) -> str | None:
    names = set(archive.namelist())
    if "[Content_Types].xml" in names and "xl/workbook.xml" in names:
        return "xlsx"
    opendocument = {"mimetype", "content.xml"} <= names
    if opendocument and b"spreadsheet" in unpack(archive, "mimetype", 100):
        return "ods"
    if opendocument or "[Content_Types].xml" in names:
        raise InputError(
            "This is an office document other than an .xlsx or .ods workbook. Save it as one of "
            "those, or as CSV."
        )
    return None


def _heads(archive: zipfile.ZipFile) -> dict[str, bytes]:
    return {name: unpack(archive, name, _HEAD) for name in archive.namelist() if _wanted(name)}


def _usable(heads: Mapping[str, bytes]) -> dict[str, str]:
    """Return the format of each file that can be read, of which there must be one."""
    parts = {stem_and_suffix(name): name for name in heads}
    kinds = {
        name: sniff(heads[name])
        for (stem, suffix), name in parts.items()
        if suffix not in SIDECARS or (suffix == ".dbf" and (stem, ".shp") not in parts)
    }
    known = {*_MAGIC.values(), "geojson", "json", "kml", "csv", "dbf"}
    if usable := {name: kind for name, kind in kinds.items() if kind in known}:
        return usable
    if not kinds:
        held = f"There is only {listed(heads)}" if heads else "There is no file to read"
        raise InputError(f"{held}. A shapefile needs its .shp, .shx, .dbf and .prj together.")
    name, kind = next(iter(kinds.items()))
    raise InputError(f"{shown(name)} is {kind}. Save the data as {FORMATS}.")


def _pick(
    heads: Mapping[str, bytes], load: Callable[[str], bytes], reading: Reading, spatial: bool
) -> File:
    """Choose among files by their first bytes, and load that one alone."""
    parts = {stem_and_suffix(name): name for name in heads}
    kinds = _usable(heads)
    usable = list(kinds)
    usable.sort(
        key=lambda name: (
            kinds[name] == "csv" and stem_and_suffix(name)[1] not in (".csv", ".tsv"),
            (kinds[name] in SPATIAL) != spatial,
        )
    )
    name = usable[0]
    if reading.member is None and kinds[name] == "shapefile" and reading.layer is not None:
        layers = {PurePosixPath(n).stem: n for n in usable if kinds[n] == "shapefile"}
        name = layers[reading.choose("layer", list(layers))]
    elif len(usable) > 1 or (reading.member is not None and kinds[name] != "zip"):
        name = reading.choose("member", usable)
    stem = stem_and_suffix(name)[0]
    sidecars = {
        suffix: load(parts[stem, suffix])
        for suffix in SIDECARS
        if (stem, suffix) in parts and kinds[name] in ("shapefile", "dbf")
    }
    return File(name, kinds[name], load(name), sidecars)
