"""Links that people have saved keep opening. Add to stored_links.json; never change an entry."""

import json
from pathlib import Path
from urllib.parse import parse_qsl

import pytest

from spatnb import widgets
from spatnb.widgets.kit.explorer._frame import slug
from tests.pages import link

LINKS = json.loads(Path(__file__).with_name("stored_links.json").read_text("utf-8"))


@pytest.mark.parametrize("name", LINKS)
def test_a_stored_link_opens_the_same_view(name):
    stored, explorer = LINKS[name], getattr(widgets, name)()
    query = dict(parse_qsl(stored["query"], keep_blank_values=True))
    explorer._link.open(query)
    explorer.wait()
    assert explorer.error == ""
    assert query.items() <= link(explorer).items()
    assert [str(label) for label in explorer.selection] == stored["selected"]
    assert set(stored["tabs"]) <= {slug(title) for title in explorer._frame.tabs.titles}
    assert set(stored["datasets"]) <= {entry.key for entry in explorer._datasets}
    for setting in explorer.settings.keys() - query.keys():  # added since, so tagged `earlier`
        assert getattr(explorer, setting) == explorer.traits()[setting].earlier
