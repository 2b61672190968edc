import pytest

import tideeof
from benchmarks.accuracy.corpus import Corpus


@pytest.fixture(scope="session")
def real(corpus):
    return Corpus(corpus)


@pytest.fixture(scope="session")
def flagged(real):
    """Each real excerpt, whole, after QC."""
    return {name: tideeof.quality_control(record) for name, record in real.records.items()}


@pytest.fixture(scope="session")
def quiet_months(real):
    return {name: tideeof.quality_control(month) for name, month in real.quiet_months.items()}
