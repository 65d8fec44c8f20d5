import pytest

from fairdask.io.storage import Location


@pytest.fixture
def folder(tmp_path):
    return Location.of(tmp_path)
