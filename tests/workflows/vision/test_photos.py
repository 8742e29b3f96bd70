import csv

import numpy as np
import pytest
from PIL import Image

from garagelab.workflows.vision.photos import read_photo, study_photos
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Detection


class RedFinder:
    name = "red finder"

    def detect(self, pictures):
        masks = [(picture[..., 0] > 200) & (picture[..., 2] < 60) for picture in pictures]
        boxes = [Image.fromarray(mask).getbbox() for mask in masks]
        return [[Detection("vehicle", box, 0.9)] if box else [] for box in boxes]


def red_corner(width=200, height=100):
    image = Image.new("RGB", (width, height), "blue")
    image.paste("red", (0, 0, width // 4, height // 4))
    return image


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise by a quarter
    red_corner().save(tmp_path / "a.jpg", exif=exif)
    picture = read_photo(tmp_path / "a.jpg")
    assert picture.shape == (200, 100, 3)
    assert picture[5, -5] == pytest.approx([254, 0, 0], abs=3)


@pytest.mark.parametrize(
    ("mode", "stored", "read"),
    [
        ("L", 80, [80] * 3),
        ("RGBA", (0, 0, 0, 0), [255] * 3),
        ("LA", (10, 255), [10] * 3),
        ("CMYK", (0, 255, 255, 0), [255, 0, 0]),
        ("1", 1, [255] * 3),
    ],
)
def test_every_kind_of_pixel_becomes_rgb(tmp_path, mode, stored, read):
    Image.new(mode, (4, 4), stored).save(tmp_path / "a.tif")
    assert read_photo(tmp_path / "a.tif")[0, 0].tolist() == read


def test_sixteen_bit_grey_is_scaled_and_not_clipped(tmp_path):
    Image.fromarray(np.array([[0, 13107, 65535]], np.uint16)).save(tmp_path / "a.png")
    assert read_photo(tmp_path / "a.png")[0, :, 0].tolist() == [0, 51, 255]


def test_a_study_lists_boxes_at_full_size_and_what_it_left_out(tmp_path):
    red_corner(3200, 400).save(tmp_path / "a&b.PNG")
    Image.new("L", (50, 50)).save(tmp_path / "empty.jpg")
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "empty.jpg").read_bytes()[:-20])
    (tmp_path / "text.jpg").write_text("no picture")
    (tmp_path / "._empty.jpg").write_text("a resource fork")
    out = tmp_path / "out"
    result = study_photos(tmp_path, RedFinder(), out)
    assert (result["photos"], result["with_vehicle"], list(result["skipped"])) == (
        2,
        1,
        ["cut.jpg", "text.jpg"],
    )
    (row,) = csv.DictReader((out / "detections.csv").read_text().splitlines())
    assert [float(row["right"]), float(row["bottom"])] == pytest.approx([800, 100], abs=3)
    page = (out / "report.html").read_text()
    assert all(text in page for text in ("a&amp;b.PNG", "text.jpg", "CompCars", "pictures/photo-0002.jpg"))

    (tmp_path / "empty.jpg").unlink()
    assert study_photos(tmp_path, RedFinder(), out)["photos"] == 1
    assert [file.name for file in (out / "pictures").iterdir()] == ["photo-0001.jpg"]


def test_a_folder_with_nothing_to_read_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no photograph"):
        study_photos(tmp_path, RedFinder(), tmp_path / "out")
    (tmp_path / "a.jpg").touch()
    with pytest.raises(InputError, match="no photograph can be read"):
        study_photos(tmp_path, RedFinder(), tmp_path / "out")
    assert not (tmp_path / "out").exists()
