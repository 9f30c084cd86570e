import os

# Before numpy loads: the matrices are small, and the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sample_data():
    folder = Path(os.environ.get("DISCRETE_CONTROL_SAMPLE_DATA", "absent"))
    if not (folder / "dialanine").is_dir():
        pytest.skip("DISCRETE_CONTROL_SAMPLE_DATA does not name the folder of other people's data")
    return folder
