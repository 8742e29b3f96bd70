import os
from pathlib import Path

import pytest

from garagelab.world.vehicle import load_vehicle


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real inputs, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GARAGELAB_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no test data at {folder}; set GARAGELAB_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def saloon():
    return load_vehicle("saloon")
