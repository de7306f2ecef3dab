"""Telling a text file's encoding."""

from __future__ import annotations

import codecs
import itertools
import re

import pyarrow as pa

from ._report import OptionNeeded, Reading, shown
from ._sources import utf16_or_32

# The letters beyond ASCII of the languages that each Latin code page serves.
_WESTERN = (
    "àèéìíîòóùú",
    "äöüßé",
    "àâæçéèêëîïôœùûüÿ",
    "áéíñóúü",
    "áàâãçéêíóôõú",
    "åäöæøé",
    "áðéíóúýþæö",
    "äöõüšž",
)
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "iso8859-2": _CENTRAL,
    "cp1254": ("çğıöşüâî",),
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_PUNCTUATION = "’‘“”–—…°ºª€£§«»²´·©®\xa0"


def to_utf8(content: bytes, reading: Reading) -> bytes:
    """Return a text file as UTF-8 without a byte-order mark."""
    encoding = find_encoding(content, reading)
    if encoding != "utf-8":
        content = content.decode(encoding).encode()
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    return content


def find_encoding(content: bytes, reading: Reading, declared: str | None = None) -> str:
    """Return the encoding asked for, declared or guessed, having checked that it fits."""
    name = reading.encoding or declared or utf16_or_32(content[:4096])
    if name is None:
        marked = content.startswith(codecs.BOM_UTF8)
        name = "utf-8" if marked or is_utf8(content) or _mostly_utf8(content) else None
    if name is None:
        name, example = _guess(content)
        reading.caveats.append(
            f"The file is not UTF-8, and its encoding was guessed as {_label(name)}, which gives "
            f"{shown(example)}. If that is wrong, set encoding."
        )
    try:
        name = codecs.lookup(name).name
        if name != "utf-8" or not is_utf8(content):
            content.decode(name)
    except LookupError:
        raise OptionNeeded(
            f"{shown(name)} is not an encoding. Set encoding to one such as 'utf-8' or 'cp1252'.",
            "encoding",
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise OptionNeeded(
            f"Line {line:,} is not valid {_label(name)}: the file has another encoding, or mixes "
            "two. Set encoding, or save the file again as UTF-8.",
            "encoding",
        ) from None
    reading.found["encoding"] = name
    return name


def is_utf8(content: bytes) -> bool:
    """Check for UTF-8 without making a decoded copy."""
    if content.isascii():
        return True
    try:
        pa.array([content], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True


def _mostly_utf8(content: bytes) -> bool:
    text = content[: 2**22].decode("utf-8", "replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good > 0 and good >= bad


def _label(name: str) -> str:
    return f"Windows-{name[2:]} ({name})" if name.startswith("cp125") else name


def _guess(content: bytes) -> tuple[str, str]:
    """Return a likely legacy code page and a word as it reads there.

    General detectors take Western European names for Central European ones, so Windows-1252
    stands unless it gives something that no Western language writes.
    """
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 40) if first else 0
    runs = re.findall(rb"[A-Za-z\x80-\xff]+", content[start : start + 2**20])
    words = list(dict.fromkeys(word[:40] for word in runs if not word.isascii()))[:2000]
    sample = b" ".join(words)
    name = "cp1252"
    if sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) > len(sample) / 3:
        name = _other_script(sample) or name
    elif _odd_in_western(sample.decode("cp1252", "replace")):
        name = max(_ALPHABETS, key=lambda page: _fit(sample, page))
    if name == "cp1252" and re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
        name = "latin-1"
    return name, max(words[:5], key=len, default=b"").decode(name, "replace")


def _odd_in_western(text: str) -> bool:
    letters = [c for c in text if not c.isascii() and c not in _PUNCTUATION]
    return (
        any(not c.isalpha() or c.lower() in "šžýþðƒˆÿ" for c in letters)
        or re.search(r"[a-z][À-Þ]|[a-z][£§ºª°…“”–—][a-z]", text) is not None
    )


def _fit(sample: bytes, page: str) -> float:
    """Score a code page by the share of letters that one language explains."""
    text = sample.decode(page, "replace")
    letters = [c.lower()[0] if c != "İ" else "ı" for c in text if not c.isascii()]
    case_breaks = sum(a.islower() and b.isupper() for a, b in itertools.pairwise(text))
    best = max(sum(c in alphabet for c in letters) for alphabet in _ALPHABETS[page])
    if _ALPHABETS[page] is _WESTERN:
        # Lists of places mix Western languages freely.
        common = "".join(_WESTERN[:6]) + _PUNCTUATION
        best = max(best, round(0.9 * sum(c in common for c in letters)))
    return (best - case_breaks - 10 * text.count("\ufffd")) / max(len(letters), 1)


def _other_script(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return match.encoding if match else None
