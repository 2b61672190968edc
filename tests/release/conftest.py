import pytest

from tests.release.fixtures import unpack


@pytest.fixture
def released(tmp_path):
    return unpack(tmp_path)
