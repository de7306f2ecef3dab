"""A file within the limits is still refused where the server has no memory for it."""

import io

import numpy as np
import pandas as pd
import pytest

from spatnb import InputError, read_table
from spatnb.io import _memory
from tests.io.files import zipped

MB = 2**20
ROWS = 500_000


def parquet():
    buffer = io.BytesIO()
    pd.DataFrame(np.zeros((ROWS, 4)), columns=list("abcd")).to_parquet(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        lambda: b"a,b,c,d\n" + b"1,2,3,4\n" * ROWS,
        lambda: b"a,b,c,d\n" + b"1,2,3,4.5\n" * ROWS,
        lambda: zipped({"t.csv": b"a,b\n" + b"1,a longer name\n" * ROWS}),
        parquet,
    ],
)
def test_a_container_without_room_refuses(content, tmp_path, monkeypatch):
    files = {"table": content()}
    monkeypatch.setattr(_memory, "_GROUP", tmp_path)
    monkeypatch.delenv("MEM_LIMIT", raising=False)
    (tmp_path / "memory.stat").write_text(f"file {MB}\nanon {1000 * MB}\n")
    (tmp_path / "memory.max").write_text(f"{1024 * MB}\n")
    with pytest.raises(InputError, match="24 MB are free of this server's limit of 1,024 MB"):
        read_table(files)
    (tmp_path / "memory.max").write_text("max\n")
    assert len(read_table(files)) == ROWS


def test_the_limit_that_a_hub_names_is_kept(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", str(10 * MB))
    with pytest.raises(InputError, match="limit of 10 MB"):
        read_table({"t.parquet": parquet()})
    assert len(read_table({"t.csv": b"a,b\n1,2\n"})) == 1
