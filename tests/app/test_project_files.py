"""Files that repeat or derive from others agree with them."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement

from tools import docs
from tools._browser import ROOT
from tools.docs import launch, reproduction

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_generated_docs_are_current():
    stale = [p.name for p, text in docs.generated().items() if p.read_text("utf-8") != text]
    assert stale == [], "run `make docs`"


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_in_the_docs_lead_to_files(path):
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+)[)#]", path.read_text("utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_binder_pins_an_allowed_version_of_every_dependency():
    pins = dict(re.findall(r"(?m)^([\w-]+)==(.+)$", (ROOT / "binder/requirements.txt").read_text()))
    for needed in map(Requirement, PROJECT["dependencies"]):
        assert pins[needed.name] in needed.specifier


def test_the_citation_names_this_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_launch_links_follow_the_repository():
    assert launch.links("https://github.com/a/b.git") == {
        "the site": "https://mybinder.org/v2/gh/a/b/HEAD"
        "?urlpath=voila%2Frender%2Fnotebooks%2Findex.ipynb",
        "JupyterLab": "https://mybinder.org/v2/gh/a/b/HEAD"
        "?urlpath=lab%2Ftree%2Fnotebooks%2Findex.ipynb",
    }
    page = "Before\n<!-- binder -->\nold\n<!-- /binder -->\nAfter\n"
    linked = launch.with_links(page, "https://example.org/a/b")
    assert "/v2/git/https%3A%2F%2Fexample.org%2Fa%2Fb/HEAD?" in linked
    assert linked.startswith("Before\n<!-- binder -->\nWithout installing")
    assert linked.endswith("\n<!-- /binder -->\nAfter\n")
    with pytest.raises(SystemExit, match="no https address"):
        launch.links("git@example.org:a/b")


def test_an_item_that_is_not_reproduced_must_say_why(tmp_path):
    item = '[[item]]\nname = "Table 1"\nwhat = "a | b"\nstatus = "not reproduced"\n'
    (tmp_path / "new.toml").write_text(f'paper = "A (2000)"\n{item}')
    with pytest.raises(SystemExit, match="Table 1: the note must say why"):
        reproduction.page(tmp_path)
    (tmp_path / "new.toml").write_text(f'paper = "A (2000)"\n{item}note = "No data"')
    page = reproduction.page(tmp_path)
    assert "| [A (2000)](new.md) | 0 | 0 | 1 |" in page
    assert "| A (2000) | Table 1 | a \\| b | not reproduced | No data |" in page
