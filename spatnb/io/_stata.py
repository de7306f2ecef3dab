"""Reading Stata's .dta files."""

from __future__ import annotations

import io
import warnings
from typing import Any

import pandas as pd

from ..core import MAX_UNPACKED_BYTES, InputError
from ._geometry import Layer
from ._memory import PER_CELL, check_memory
from ._report import Reading, check_size, free_name, listed, shown, too_big
from ._sources import File, damaged


def read_stata(file: File, reading: Reading) -> Layer:
    """Return the values as stored; value labels go into columns of their own."""
    try:
        with (
            warnings.catch_warnings(),
            pd.read_stata(
                io.BytesIO(file.content),
                convert_categoricals=False,
                preserve_dtypes=False,
                iterator=True,
            ) as reader,
        ):
            warnings.simplefilter("ignore", UnicodeWarning)  # it falls back on Latin-1
            frame, labels = _checked(reader, file)
    except InputError:
        raise
    except Exception as error:  # the parser raises whatever a damaged file leads it to
        raise damaged(file.name, "a Stata file") from error
    for name, dtype in frame.dtypes.items():
        if dtype.kind == "O":
            frame[name] = frame[name].str.strip().mask(lambda text: text == "")
    for name, words in labels.items():
        frame[free_name(f"{name}_label", frame.columns)] = frame[name].map(words)
    if labels:
        reading.notes.append(
            f"{listed(labels)} kept Stata's numbers. The labels are in columns that end in _label."
        )
    return Layer(frame)


def _checked(reader: Any, file: File) -> tuple[pd.DataFrame, dict[str, dict[int, str]]]:
    """Read the table and its columns' labels. pandas tells the sizes beforehand only in private."""
    names = list(reader.variable_labels())
    rows = reader._nobs
    check_size(rows, len(names))
    check_memory(PER_CELL * rows * len(names))
    if shared := reader._typlist.count("Q"):  # one long text can fill any number of cells
        reader._read_strls()
        if rows * shared * max(map(len, reader.GSO.values())) > MAX_UNPACKED_BYTES:
            raise too_big(shown(file.name))
    frame, sets = reader.read(), reader.value_labels()
    labels = {n: sets[key] for n, key in zip(names, reader._lbllist, strict=True) if sets.get(key)}
    if rows * sum(max(map(len, words.values())) for words in labels.values()) > MAX_UNPACKED_BYTES:
        raise too_big(shown(file.name))
    return frame, labels
