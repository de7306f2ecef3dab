"""An export, a link and the printed code describe the result on screen."""

import asyncio

import pandas as pd
import pytest

from spatnb import widgets
from tests.pages import link

# A data set, a change that works, one that fails, and one that only alters the view.
CHANGES = {
    "CorrelationExplorer": (
        "georgia",
        {"bandwidth": 30},
        {"bandwidth": 5000},
        {"correction": "none"},
    ),
    "MoranExplorer": ("patterns", {"weights": "rook"}, {"logarithm": True}, {"view": "lag"}),
    "CausalityExplorer": ("effect", {"seed": 9}, {"blocks": 5000}, {"stage": "lags"}),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_failed_request_leaves_no_trace_in_the_records(name):
    dataset, good, bad, view = CHANGES[name]

    async def session():
        explorer = getattr(widgets, name)(dataset=dataset)
        for change in (good, bad, view):
            explorer._change(change)
            explorer.wait()
        return explorer

    explorer = asyncio.run(session())
    recorded = explorer._stored(explorer._screen())
    assert explorer.error and good.items() <= recorded.items()
    assert not bad.items() <= recorded.items()
    again = getattr(widgets, name)(dataset=dataset, **recorded)
    assert again.code == explorer.code
    pd.testing.assert_frame_equal(again.to_frame(), explorer.to_frame())
    assert link(explorer) == link(again)


def test_a_result_that_arrives_after_a_newer_request_keeps_its_own_settings():
    async def session():
        explorer = widgets.CorrelationExplorer(dataset="georgia")
        explorer.bandwidth = 30
        explorer.bandwidth = 5000
        explorer.wait()
        return explorer

    explorer = asyncio.run(session())
    assert explorer._stored(explorer._screen())["bandwidth"] == explorer.result.bandwidth
    assert f"bandwidth={explorer.result.bandwidth}&" in explorer._link.address.query
