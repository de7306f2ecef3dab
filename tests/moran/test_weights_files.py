import numpy as np
import pandas as pd
import pytest
from libpysal import graph

import spatnb
from spatnb import DataWarning, InputError, read_weights, write_weights

GAL = "0 4 strip code\nA 1\nB\nB 2\nA C\nC 1\nB\nD 0\n\n"
EXPECTED = {"A": ("B",), "B": ("A", "C"), "C": ("B",), "D": ()}


@pytest.fixture
def read(tmp_path):
    def read_content(content, *args, name="w.gal", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_weights(path, *args, **options)

    return read_content


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_files_pass_to_and_from_libpysal(georgia, tmp_path, suffix):
    weights = spatnb.spatial_weights(georgia, "knn", k=3)
    ours, theirs = tmp_path / f"ours.{suffix}", tmp_path / f"theirs.{suffix}"
    write_weights(weights, ours, key="AreaKey")
    assert ours.read_text().startswith("0 159 ours AreaKey\n")
    getattr(weights, f"to_{suffix}")(theirs)
    assert read_weights(ours, georgia) == weights == read_weights(theirs, georgia)
    links = getattr(graph, f"read_{suffix}")(ours).adjacency.index
    assert {(str(a), str(b)) for a, b in links} == {
        (str(a), str(b)) for a, b in weights.adjacency.index
    }


@pytest.mark.parametrize(
    "content",
    [
        GAL,
        GAL.replace("\n", "\r\n").encode("utf-8-sig"),
        GAL.encode("utf-16"),
        GAL.replace(" ", "\t").rstrip(),
        GAL.replace("0 4 strip code", "4").replace("A C", "A\nC"),
        GAL.replace("strip", '"Forlì e dintorni"').encode("cp1252"),
    ],
    ids=["plain", "windows", "utf-16", "tabs", "old and wrapped", "layer name"],
)
def test_spellings_of_one_file(read, strip, content):
    assert read(content).neighbors == EXPECTED == read(content, strip).neighbors


def test_ids_are_found_in_the_column_that_the_file_names(read, strip):
    table = strip.reset_index(names="CODE")
    expected = {0: (1,), 1: (0, 2), 2: (1,), 3: ()}
    assert read(GAL, table).neighbors == expected
    assert read(GAL, table.rename(columns={"CODE": "other"}), key="other").neighbors == expected
    with pytest.raises(InputError, match=r"does not know 4 ids in the index.*key="):
        read(GAL, table.drop(columns="CODE"))


def test_leading_zeros(read):
    text = "2\n001272 1\n108033\n108033 1\n001272\n"
    assert list(read(text).unique_ids) == ["001272", "108033"]
    with pytest.warns(DataWarning, match="without their leading zeros"):
        weights = read(text.replace("001", "1"), pd.DataFrame(index=["108033", "001272"]))
    assert weights.neighbors["108033"] == ("001272",)


def test_row_numbers_from_one_are_not_taken_for_a_default_index(read):
    with pytest.warns(DataWarning, match="read as row numbers"):
        weights = read("0 4 a b\n1 4 1\n4 1 1\n", pd.DataFrame(index=range(4)), name="w.gwt")
    assert weights.neighbors == {0: (3,), 1: (), 2: (), 3: (0,)}


def test_areas_beyond_the_data_are_counted(read, strip):
    with pytest.warns(DataWarning, match="data lack 2 areas"):
        assert read(GAL, strip[:2]).neighbors == {"A": ("B",), "B": ("A",)}


def test_gwt_values_are_distances_unless_asked(read, strip, tmp_path):
    text = "0 4 strip code\nA B 0.5\nB A 0.5\nB C 2\nC B 2\n"
    with pytest.warns(DataWarning, match="taken for distances"):
        assert read(text, strip, name="w.gwt").weights["B"] == (1, 1)
    weights = read(text, strip, name="w.gwt", binary=False)
    assert weights.weights["B"] == (0.5, 2) and list(weights.isolates) == ["D"]
    write_weights(weights, tmp_path / "again.gwt")
    assert read_weights(tmp_path / "again.gwt", strip, binary=False) == weights
    with pytest.warns(DataWarning, match="not their weights"):
        write_weights(weights, tmp_path / "again.gal")
    with pytest.warns(DataWarning, match="does not name its 1 area without"):
        read(text, name="w.gwt", binary=False)


def test_coincident_points_stay_neighbours_in_a_gwt_file(read):
    assert np.all(read("2\n1 2 0\n2 1 0\n", name="w.gwt").adjacency == 1)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.csv", GAL, "ends in .gal, .gwt or .kwt"),
        ("w.gal", "", "is empty"),
        ("w.gal", b"PK\x03\x04\xff\x00", "line 1: the file must open"),
        ("w.gal", "300000\n", "limit is 200,000"),
        ("w.gal", GAL[:-5], "announces 4 areas but lists 3"),
        ("w.gal", GAL.replace("B 2", "B 1"), "line 4: 1 neighbour should follow for B"),
        ("w.gal", GAL.replace("A C", "A Z"), "Z have no entry"),
        ("w.gal", GAL.replace("A C", "A A"), "from B to A comes twice"),
        ("w.gal", GAL.replace("D 0", "A 0"), "A has more than one entry"),
        ("w.gwt", "2\n1 2\n", "line 2: expected two ids and a number"),
        ("w.gwt", "2\n1 2 nan\n", "line 2: nan is neither"),
        ("w.gwt", "2\n", "no links"),
    ],
)
def test_faulty_files(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name=name)


def test_what_cannot_be_read_or_written(strip, tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_weights(tmp_path / "absent.gal")
    spaced = spatnb.spatial_weights(strip.rename(index={"A": "La Spezia"}))
    with pytest.raises(InputError, match="'La Spezia' cannot be written"):
        write_weights(spaced, tmp_path / "w.gal")
    assert not (tmp_path / "w.gal").exists()


def test_a_file_is_checked_against_the_places_of_the_rows(georgia, tmp_path):
    data, path = georgia.reset_index(drop=True), tmp_path / "numbered.gal"
    write_weights(spatnb.spatial_weights(data), path)
    weights = read_weights(path, data)
    assert not spatnb.moran(data, "PctPov", weights, permutations=0).caveats
    renumbered = data.sort_values("PctPov", ignore_index=True)
    with pytest.warns(DataWarning, match="in another place"):
        spatnb.moran(renumbered, "PctPov", weights, permutations=0)
    with pytest.warns(DataWarning, match="renumbered"):
        wrong = read_weights(path, renumbered)
    assert "renumbered" in spatnb.moran(renumbered, "PctPov", wrong, permutations=0).caveats[0]


def test_a_folder_that_does_not_exist_is_named(strip, tmp_path):
    with pytest.raises(InputError, match=r"absent.*cannot be written"):
        write_weights(spatnb.spatial_weights(strip), tmp_path / "absent" / "w.gal")


@pytest.mark.parametrize("flag", "01")
def test_kernel_weights_are_weights(read, flag):
    content = f"{flag} 3 towns code\nA A 1\nA B 0.5\nB A 0.5\nB C 0.25\nC B 0.25\n"
    with pytest.warns(DataWarning, match="to itself are ignored"):
        assert read(content, name="w.kwt")["B"].to_dict() == {"A": 0.5, "C": 0.25}
    with pytest.warns(DataWarning):
        assert read(content, name="w.gwt")["B"].to_dict() == {"A": 1, "C": 1}
