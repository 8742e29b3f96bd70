import json
import math

import pytest

from garagelab.garage_gen.layout.cells import cell_kinds, cell_names
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.world.errors import InputError
from tests.garage_gen.plans import GOOD, drawn, matrices

SHEET = ",8.4,6,7.5\n5.3,-1,2,0\n6,1,1,1\n"


def load(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return load_plan(tmp_path / name)


def test_the_sheet_and_the_yaml_of_one_garage_agree(shared_data):
    sheet = load_plan(shared_data / "plans" / "column-grid.csv")
    assert matrices(sheet) == matrices(load_plan("column-grid"))


def test_row_zero_is_northmost_and_the_origin_is_south_west():
    plan = drawn("E. ==", [5, 7], [6, 8])
    assert plan.box((0, 0)) == (0, 7, 6, 12)
    assert plan.box((1, 1)) == (6, 0, 14, 7)


def test_a_random_plan_is_named_by_its_seed():
    assert load_plan("random:7") == random_plan(7) != random_plan(8)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.json", json.dumps(GOOD)),
        ("p.json", json.dumps(GOOD | {"R": [[5.3], [6]], "C": [[8.4, 6, 7.5]]})),
        ("p.yaml", "s: [[−1, 2.0, 0], [1, 1, '1']]\nr: ['5,3', 6]\nc: [8.4, 6e0, 7.5]\n"),
        ("p.csv", SHEET),
        ("p.CSV", "R/C" + SHEET.replace("\n", "\r\n")),
        ("p.csv", "sep=;\n" + SHEET.replace(",", ";").replace(".", ",")),
        ("p.csv", ',"8,4",6,"7,5"\n"5,3",-1,2,0\n6,1,1,1'),
        ("p.tsv", SHEET.replace(",", "\t")),
        ("p.txt", "     8.4  6  7.5\n5.3   -1  2    0\n6      1  1    1\n"),
        ("p.csv", SHEET.replace(",", " , ").replace("-1", "−1.0")),
        ("p.csv", "Level 2, north,,\n\n,,8.4,,6,7.5,\n,5.3,-1,,2,0,\n,,,,,,\n,6,1,,1,1,\nSizes in metres\n"),
    ],
)
def test_files_as_people_save_them_give_the_same_plan(tmp_path, name, text):
    assert matrices(load(tmp_path, name, text)) == GOOD
    assert matrices(load(tmp_path, name, text, "utf-16")) == GOOD


def test_a_file_may_carry_a_name_and_settings(tmp_path):
    plan = load(tmp_path, "p.json", json.dumps(GOOD | {"name": "B2", "Settings": {"parking": "angled"}}))
    assert (plan.name, plan.settings.parking) == ("B2", "angled")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"S": []}, "S is empty"),
        ({"S": "1 2"}, "S: this is not a list"),
        ({"S": [[-1, 2, 0], [1, 1]]}, r"row 2 .*2 cells where others have 3"),
        ({"S": [[1] * 501]}, "limit of 500 rows or columns"),
        ({"R": GOOD["C"], "C": GOOD["R"]}, "R and C look swapped"),
        ({"R": [5.3]}, "R has 1 sizes but S has 2 rows"),
        ({"C": [8, 4, 6, 0, 7, 5]}, "decimal point"),
        ({"R": [[5, 3], [6, 1]]}, r"R\[0\].*one number"),
        ({"S": [[-1, 2, 4], [1, 1, 1]]}, r"row 1, column 3 \(S\[0\]\[2\]\): 4 is not"),
        ({"S": [[-1, 2, 0], [1, 0.5, 1]]}, "row 2, column 2 .*0.5 is not"),
        ({"S": [[-1, 2, 0], [1, True, 1]]}, "row 2, column 2 .*not a number"),
        ({"S": [[-1, 2, None], [1, 1, 1]]}, "row 1, column 3 .*empty"),
        ({"R": [5.3, 0]}, r"row 2 \(R\[1\]\).*positive"),
        ({"C": [8.4, -6, 7.5]}, r"column 2 \(C\[1\]\).*positive"),
        ({"C": [8.4, math.nan, 7.5]}, "column 2 .*finite"),
        ({"C": [8.4, math.inf, 7.5]}, "column 2 .*finite"),
        ({"R": [5300, 6000]}, r"millimetres.*\(5.3\)"),
        ({"R": [530, 600]}, r"centimetres.*\(5.3\)"),
        ({"S": [[2] + [1] * 9], "R": [6], "C": [250] * 10}, "add up to 2500 m"),
        ({"S": [[-1, 3, 0], [1, 1, 1]]}, "no entrance"),
        ({"S": [[-1, 2, 0], [1, 0, 1]]}, "row 1, column 2 .*no lane touches it"),
        ({"S": [[2, 0, 1], [1, 1, 0]]}, "row 1, column 3 .*lane is cut off"),
        ({"S": [[3, 2, 0], [0, 1, 1]]}, "row 1, column 1 .*exit is cut off"),
        ({"s": [[2]]}, "s is given twice"),
        ({"setings": {}}, "setings: unknown key"),
        ({"settings": {"bay_width": 2}}, "settings.bay_width"),
        ({"format": 2}, "format 2 is newer"),
    ],
)
def test_a_bad_plan_is_refused_by_file_and_place(tmp_path, change, words):
    with pytest.raises(InputError, match=rf"p\.json.*{words}"):
        load(tmp_path, "p.json", json.dumps(GOOD | change))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no table"),
        (SHEET.replace("2,0", "2,"), "line 2, column 4: this cell is empty"),
        (SHEET.replace("\n6,", "\n,"), "line 3, column 1: this cell is empty"),
        (SHEET.replace("2,0", "2,P"), "line 2, column 4: 'P' is not a number"),
        (SHEET.replace("2,0", "2,0,0"), "line 2, column 5: '0' has no size above it"),
        ("Title\n" + SHEET.replace("2,0", "2,7"), "line 3, row 1, column 3 .*7 is not"),
    ],
)
def test_a_bad_sheet_is_refused_by_line(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"p\.csv.*{words}"):
        load(tmp_path, "p.csv", text)


def test_a_missing_matrix_is_named(tmp_path):
    with pytest.raises(InputError, match="C is missing"):
        load(tmp_path, "p.yaml", "S: [[2, 1]]\nR: [6]\n")


@pytest.mark.parametrize(("name", "words"), [("dragon", "dragon-lake"), ("random:-1", "random:7")])
def test_an_unknown_name_gets_an_example(name, words):
    with pytest.raises(InputError, match=words):
        load_plan(name)


def test_cells_are_named_by_the_roads_beside_them():
    assert cell_names(drawn("#E... ====. .=.=. .==X. .....")) == [
        ["obstacle", "entrance", "parking_2", "parking_3", "parking_4"],
        ["straight", "crossroads", "straight", "corner", "parking_3"],
        ["parking_2", "straight", "parking_1", "straight", "parking_3"],
        ["parking_3", "corner", "straight", "exit", "parking_3"],
        ["parking_4", "parking_3", "parking_3", "parking_3", "parking_4"],
    ]
    assert cell_names(drawn("E=.= ===="))[0][2] == "parking_1"
    assert cell_names(drawn("E.= =.= ==="))[0][1] == "parking_1"


def test_cells_turn_towards_their_roads():
    kinds = cell_kinds(drawn(".E. === =.."))
    degrees = [[(kind.name, round(math.degrees(kind.rotation))) for kind in row] for row in kinds]
    assert degrees[0][1] == ("entrance", 270)
    assert degrees[1] == [("corner", 270), ("t_junction", 90), ("straight", 180)]
    assert degrees[2] == [("straight", 90), ("parking_2", 90), ("parking_3", 90)]
