import os
from pathlib import Path

import pytest

os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"


@pytest.fixture(scope="session")
def corpus():
    """The folder of real DART records. Once it is named, a missing file is a failure."""
    folder = os.environ.get("TIDEEOF_CORPUS")
    if not folder:
        pytest.skip("needs real DART records: set TIDEEOF_CORPUS to their folder")
    assert Path(folder, "ndbc").is_dir(), f"TIDEEOF_CORPUS={folder} has no ndbc folder"
    return Path(folder).resolve()
