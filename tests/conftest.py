from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout with reference values and the papers' data."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference values and data in ../shared")
    return SHARED


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path_factory):
    """Keep tests away from the user's own downloads."""
    monkeypatch.setenv("SPATNB_DATA", str(tmp_path_factory.getbasetemp() / "empty-cache"))


@pytest.fixture
def paper_data(shared, empty_cache, monkeypatch):
    """Put every paper's data in the cache."""
    cache = shared / "data" / "downloads"
    monkeypatch.setenv("SPATNB_DATA", str(cache))
    return cache
