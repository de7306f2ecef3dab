"""Random tables, written in random dialects, read back as they were."""

import csv
import io
import math
import random

import pandas as pd
import pytest

from spatnb import InputError, read_table
from tests.io.files import said, workbook

PLACES = ["Forlì", "Cefalù", "São Paulo", "L'Aquila", "Bonn, Stadt", 'The "Old" Town', "NA", "a;b"]
MARKS = ["", "NA", "..", ":", "-", "n/a", "#N/A", "x"]


def random_table(rng):
    rows = rng.choice([3, 5, 12, 150])
    size = 10 ** rng.randint(0, 7)

    def some(draw):
        return [draw() if row < 2 or rng.random() > 0.15 else math.nan for row in range(rows)]

    columns = {
        "name": ["Bari", "Città alta", *rng.choices(PLACES, k=rows - 2)],
        "year": rng.choices(range(1990, 2020), k=rows),
        "people": some(lambda: rng.randint(0, size)),
        "rate (%)": some(lambda: round(rng.uniform(-size, size), rng.choice([1, 2, 4]))),
        "2011": some(lambda: round(rng.random(), 3)),
    }
    names = rng.sample(list(columns), rng.randint(2, 5))
    table = {"area": [f"{7 * row + 1:05d}" for row in range(rows)]}
    return pd.DataFrame(table | {name: columns[name] for name in names})


def surrounded(rows, rng):
    rows = list(rows)
    for _ in range(rng.choice([0, 0, 3])):
        rows.insert(rng.randint(1, len(rows)), [])
    title = rng.choice([[], [["Population by area"]], [["Table 2"], ["Unit:", "persons"], []]])
    footer = rng.choice([[], [[], ["Source: census, 2011"]], [["* provisional"], ["© Office"]]])
    return title + rows + footer


def random_text(table, rng):
    decimal, thousands = rng.choice(
        [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (",", "\xa0"), (".", "'")]
    )
    mark, space = rng.choice(MARKS), rng.choice(["", "", " "])

    def cell(name, value):
        if isinstance(value, str) or name == "year":
            return f"{space}{value}{space}"
        if math.isnan(value):
            return mark
        digits = f"{int(value) if name == 'people' else value:,}"
        return space + digits.translate({ord(","): thousands, ord("."): decimal})

    body = [[cell(*pair) for pair in row.items()] for row in table.to_dict("records")]
    rows = surrounded([list(table.columns), *body], rng)
    if rng.random() < 0.5:  # as a spreadsheet pads them
        rows = [row + [""] * (table.shape[1] - len(row)) for row in rows]
    buffer = io.StringIO()
    csv.writer(
        buffer,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    ).writerows(rows)
    text = buffer.getvalue().rstrip("\r\n") if rng.random() < 0.3 else buffer.getvalue()
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return text.encode(encoding), decimal


def check_text(seed):
    """Return whether the reader had to ask for the decimal mark."""
    rng = random.Random(seed)
    table = random_table(rng)
    content, decimal = random_text(table, rng)
    try:
        read = read_table({"t.csv": content})
        asked = decimal == "," and "If it marks thousands" in said(read)
    except InputError as error:
        assert "is ambiguous" in str(error), (seed, content[:600])
        asked = True
    if asked:
        read = read_table({"t.csv": content}, decimal=decimal)
    pd.testing.assert_frame_equal(read, table, check_exact=True, obj=f"seed {seed}")
    return asked


@pytest.mark.parametrize("block", range(2))
def test_delimited_text(block):
    assert sum(check_text(seed) for seed in range(50 * block, 50 * block + 50)) < 10


@pytest.mark.parametrize("seed", range(12))
def test_workbooks(seed):
    rng = random.Random(seed)
    table = random_table(rng)
    body = table.astype(object).where(table.notna(), rng.choice(MARKS)).to_numpy().tolist()
    read = read_table({"t.xlsx": workbook(Data=surrounded([list(table.columns), *body], rng))})
    pd.testing.assert_frame_equal(read, table, check_exact=True)
