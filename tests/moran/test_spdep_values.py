"""Moran's I and the Getis-Ord statistics against spdep 1.2-7, on flows between German states."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spatnb
from spatnb.space._neighbours import SparseWeights

pytestmark = pytest.mark.filterwarnings("ignore::spatnb.DataWarning")


@pytest.fixture(scope="module")
def cases(shared):
    folder = shared / "reference" / "flows"
    km = pd.read_csv(folder / "de_road_km.csv").pivot(index="state_a", columns="state_b")["road_km"]
    km = km.combine_first(km.T)
    borders = pd.read_csv(folder / "de_borders.csv")
    found = {}
    for case, flows in pd.read_csv(folder / "od_local.csv").groupby("case"):
        rule = case.split("_")[-1]
        if rule.startswith("d"):
            linked = (km > 0) & (km <= int(rule[1:]))
        else:
            linked = km < 0
            for a, b in borders.iloc[:, :2].to_numpy():
                linked.loc[a, b] = linked.loc[b, a] = True
        i, j = flows["i"].to_numpy(dtype=object), flows["j"].to_numpy(dtype=object)
        links = (j[:, None] == j) & linked.loc[i, i].to_numpy()
        links |= (i[:, None] == i) & linked.loc[j, j].to_numpy()
        weights = SparseWeights(sparse.csr_array(links.astype(float)), flows.index)
        found[case] = flows.assign(logx=np.log(flows["x"])), weights
    return found


def test_global_statistics(shared, cases):
    table = pd.read_csv(shared / "reference" / "flows" / "od_global.csv")
    assert table["n_isolated"].max() > 0 and table["G"].notna().any()
    for row in table.itertuples():
        flows, weights = cases[row.case]
        options = {"permutations": 0, "isolates": "keep"}
        i = spatnb.moran(flows, row.variable, weights, standardise=row.style == "W", **options)
        assert [i.statistic, i.expected, i.variance, i.z, i.variance_normal, i.z_normal] == (
            pytest.approx(
                [row.I, row.E_I, row.var_rand, row.z_rand, row.var_norm, row.z_norm], rel=1e-9
            )
        )
        if row.style == "B" and not np.isnan(row.G):
            g = spatnb.getis_ord(flows, row.variable, weights, **options)
            assert [g.statistic, g.expected, g.variance, g.z] == pytest.approx(
                [row.G, row.E_G, row.var_G, row.z_G], rel=1e-9, abs=0
            )


def test_local_g(cases):
    for flows, weights in cases.values():
        ours = spatnb.local_getis_ord(
            flows, "x", weights, star=False, permutations=0, isolates="keep"
        ).to_frame()
        linked = flows["n_neighbours"] > 0
        np.testing.assert_array_equal(ours["neighbours"], flows["n_neighbours"])
        np.testing.assert_allclose(
            ours.loc[linked, ["g", "expected", "z"]],
            flows.loc[linked, ["G_i", "E_G_i", "z_G_i"]],
            rtol=1e-9,
        )
        assert (ours.loc[~linked, "cluster"] == "no neighbours").all()
