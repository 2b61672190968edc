import pytest

from tests.webhook import open_webhook


@pytest.fixture
def webhook():
    with open_webhook() as server:
        yield server
