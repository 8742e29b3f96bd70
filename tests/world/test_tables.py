import csv

from garagelab.world.files.tables import csv_text


def test_numbers_keep_six_decimals_and_zero_has_no_sign():
    assert csv_text("abcde", [(1 / 3, -1e-9, -2.0, 7, None)]) == "a,b,c,d,e\n0.333333,0.000000,-2.000000,7,\n"


def test_text_comes_back_whole_but_never_as_a_formula():
    text = csv_text("abc", [('one, "two"\nthree', "Zoë", "=1+1")])
    assert list(csv.reader(text.splitlines(keepends=True)))[1] == ['one, "two"\nthree', "Zoë", "'=1+1"]
