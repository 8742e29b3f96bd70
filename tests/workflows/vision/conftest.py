import pytest

from garagelab.workflows.vision.dataset import render_dataset
from garagelab.workflows.vision.dataset_settings import DatasetSettings
from garagelab.world.sensors.camera import Camera


@pytest.fixture(scope="session")
def tiny_settings():
    camera = Camera(width=128, height=96, antialiasing=0)
    return DatasetSettings(train=1, val=1, test=1, frames=3, camera=camera, crop=0.1, seed=3)


@pytest.fixture(scope="session")
def tiny_dataset(tiny_settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dataset")
    render_dataset(tiny_settings, folder, workers=1)
    return folder
