import pytest

from spatnb.core._checks import quietly


@pytest.fixture(autouse=True)
def caveats_as_data(request):
    """These tests read caveats from ``attrs``; those that take ``recwarn`` get warnings too."""
    if "recwarn" in request.fixturenames:
        yield
    else:
        with quietly():
            yield
