"""Reading a clean CSV file of 100 MB, beside ``pandas.read_csv`` with its defaults.

The file has a code, a name, a year, two counts and five decimal numbers in each row. Both read it
from disk, seven times after a warm-up. Both may parse on several cores, so the ratio of
processor time is given too.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import spatnb

from ._harness import Row, growth, peak_megabytes, timed


def _write(path: Path, megabytes: int) -> Path:
    rng, rows = np.random.default_rng(1), 50_000
    block = pd.DataFrame(
        {
            "code": [f"A{number:06d}" for number in range(rows)],
            "name": [f"Place {number}" for number in rng.integers(0, 8000, rows)],
            "year": rng.integers(1990, 2025, rows),
            **{f"count_{i}": rng.integers(0, 10**6, rows) for i in range(2)},
            **{f"value_{i}": rng.normal(50, 20, rows).round(6) for i in range(5)},
        }
    )
    header, _, body = block.to_csv(index=False).encode().partition(b"\n")
    size = megabytes * 2**20
    content = (header + b"\n" + body * (size // len(body) + 1))[:size]
    path.write_bytes(content[: content.rindex(b"\n") + 1])
    return path


def _processor_seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _read(path: Path) -> None:
    spatnb.read_table(path)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        large, small = _write(Path(folder, "large.csv"), 100), _write(Path(folder, "small.csv"), 10)
        ours, table = timed(lambda: spatnb.read_table(large), repeats=7)
        peer, expected = timed(lambda: pd.read_csv(large), repeats=7)
        detail = f"{ours:.3g} s against {peer:.3g} s for pandas.read_csv"
        yield Row("Read a 100 MB CSV file", ours / peer, "× the time", at_most=2, detail=detail)
        work = _processor_seconds(lambda: _read(large))
        ratio = work / _processor_seconds(lambda: pd.read_csv(large))
        yield Row("The same, in processor time", ratio, "× the time")
        numbers = expected.select_dtypes("number").columns
        differing = (~np.isclose(table[numbers], expected[numbers], rtol=1e-14, atol=0)).sum()
        differing += (table.drop(columns=numbers) != expected.drop(columns=numbers)).sum(axis=None)
        yield Row("Cells that differ from pandas", float(differing), at_most=0)
        tenth, _ = timed(lambda: spatnb.read_table(small))
        yield growth("Ten times the file", small=tenth, large=ours, at_most=15)
        yield Row("Peak memory for 100 MB", peak_megabytes(_read, large), "MB", at_most=1000)
