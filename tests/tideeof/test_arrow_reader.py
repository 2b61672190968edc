import sys

import pytest

from tideeof.core.tables import arrow_reader


@pytest.mark.parametrize("data", [b"", b"time,height_m\n"])
def test_arrow_holds_nothing_of_pythons(data):
    view = memoryview(data)
    references = sys.getrefcount(view)
    reader = arrow_reader(view)
    assert sys.getrefcount(view) == references
    assert reader.read() == data
