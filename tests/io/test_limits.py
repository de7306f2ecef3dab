"""Files beyond the limits are refused by a process that has 1 GB and a minute for all of them."""

import io
import json
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spatnb import read_table
from tests.io.files import saved, strip, workbook, zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux")
SHEET = "xl/worksheets/sheet1.xml"
REFUSALS = {
    "large.csv": "the limit is 100 MB",
    "bomb.zip": "limit of 500 MB",
    "bomb that lies.zip": "damaged",
    "bomb in a bomb.zip": "limit of 500 MB",
    "bzip2.zip": "unusual compression",
    "crowd.zip": "limit of 2,000 files",
    "lines.zip": "limit of 10,000,000 rows",
    "one line.csv": "limit of 4 MB",
    "columns.csv": "the limit is 20,000",
    "points.csv": "limit of 200,000",
    "points.geojson": "limit of 200,000",
    "points.zip": "limit of 200,000",
    "lists.zip": "limit of 8,000,000 corners",
    "deep.geojson": "is damaged",
    "far corner.xlsx": "limit of 500 MB",
    "entities.xlsx": "damaged",
    "rows.parquet": "limit of 10,000,000 rows",
    "strings.parquet": "limit of 500 MB",
}


def bomb():
    buffer = io.BytesIO()
    archive = zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("a.csv", "w") as member:
        for _ in range(501):
            member.write(b"1" * 2**20)
    return buffer.getvalue()


def edited_sheet(old, new):
    with zipfile.ZipFile(io.BytesIO(workbook(S=[["a", "b"], [1, 2]]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for before, after in zip(old, new, strict=True):
        assert before in parts[SHEET]
        parts[SHEET] = parts[SHEET].replace(before, after)
    return zipped(parts)


def parquet(column):
    buffer = io.BytesIO()
    pq.write_table(pa.table({"v": column}), buffer, compression="zstd", store_schema=False)
    return buffer.getvalue()


def oversized():
    huge = bomb()
    size = struct.pack("<I", 501 * 2**20)
    laughs = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    doctype = f'<!DOCTYPE worksheet [<!ENTITY e0 "ha">{laughs}]><worksheet'.encode()
    shapefile = saved(strip(), "m.shp")
    shapefile["m.shx"] += shapefile["m.shx"][-8:] * 200_000
    feature = '{"type":"Feature","geometry":null}'
    return {
        "bomb.zip": huge,
        "bomb that lies.zip": huge.replace(size, struct.pack("<I", 10_000)),
        "bomb in a bomb.zip": zipped({"inner.zip": huge}),
        "bzip2.zip": zipped({"a.csv": b"a,b\n1,2\n"}, zipfile.ZIP_BZIP2),
        "crowd.zip": zipped({f"{i}.csv": b"" for i in range(2001)}, zipfile.ZIP_STORED),
        "lines.zip": zipped({"a.csv": b"a,b\n" + b"\n" * 10_000_001}),
        "one line.csv": b"1," * 5_000_000,
        "columns.csv": (b"1," * 20_001 + b"\n") * 2,
        "points.csv": ("lon,lat\n" + "".join(f"1.{i:06d},2\n" for i in range(200_001))).encode(),
        "points.geojson": f'{{"features":[{",".join([feature] * 200_001)}]}}'.encode(),
        "points.zip": zipped(shapefile),
        "lists.zip": zipped({"a.geojson": b"[" + b"[]," * 8_000_000 + b"[]]"}),
        "deep.geojson": b"[" * 100_000,
        "far corner.xlsx": edited_sheet([b'r="2"', b"B2"], [b'r="1000000"', b"XFD1000000"]),
        "entities.xlsx": edited_sheet([b"<worksheet", b"<v>1"], [doctype, b"<v>&e10;"]),
        "rows.parquet": parquet(pa.nulls(10_000_001, pa.int8())),
        "strings.parquet": parquet(
            pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int8), ["x" * 100_000])
        ),
    }


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oversized")
    for name, content in oversized().items():
        (folder / name).write_bytes(content)
    with (folder / "large.csv").open("wb") as file:
        file.truncate(100 * 2**20 + 1)
    (folder / "usable afterwards.csv").write_text("lon,lat\n1,2\n3,4\n")
    script = Path(__file__).with_name("capped.py")
    run = subprocess.run([sys.executable, script, folder], capture_output=True, text=True)
    print(run.stdout)
    assert run.returncode == 0, run.stderr[-2000:]
    return {name: outcome for name, outcome, *_ in map(json.loads, run.stdout.splitlines())}


def test_each_refusal_states_its_limit(outcomes):
    wrong = {
        name: outcomes[name] for name, words in REFUSALS.items() if words not in outcomes[name]
    }
    assert wrong == {}
    assert outcomes["usable afterwards.csv"] == "read 2 rows"


def test_every_row_of_11_mb_is_read():
    rows = 11 * 2**20 // 4
    table = read_table({"t.csv": b"id,v\n" + b"1,2\n" * rows})
    assert (len(table), table["v"].sum()) == (rows, 2 * rows)
