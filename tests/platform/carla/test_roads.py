import re

import pytest

from garagelab.garage_gen.exports.opendrive import opendrive
from garagelab.platform.carla.server import check_roads
from garagelab.world.errors import InputError
from tests.platform.yards import busy


@pytest.fixture(scope="module")
def roads():
    return opendrive(busy("column-grid", 0).garage).text


def test_a_shipped_garage_passes(roads):
    check_roads(roads)


@pytest.mark.parametrize(
    ("pattern", "spoilt", "message"),
    [
        (r'(<road [^>]*length=")[^"]+', "0", r"road \d+: a road has the length 0"),
        (r'(<geometry [^>]*length=")[^"]+', "inf", r"road \d+: a geometry has the length inf"),
        (r'(<geometry [^>]*hdg=")[^"]+', "nan", r"road \d+: the hdg of a <geometry> is nan"),
        (r'(elementType="junction" elementId=")\d+', "99999", r"road \d+: .* a missing junction 99999"),
        (r'(connectingRoad=")\d+', "99999", r"junction \d+: .* a missing road 99999"),
        (r"(</junction>)", '<junction id="1"/>', "junction 1: a road has the same id"),
    ],
)
def test_the_error_names_the_element(roads, pattern, spoilt, message):
    with pytest.raises(InputError, match=f"OpenDRIVE, {message}"):
        check_roads(re.sub(pattern, lambda found: found[1] + spoilt, roads, count=1))
