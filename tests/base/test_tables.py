import pytest

from asyncglob_base.errors import SetupError
from asyncglob_base.formats.tables import read_table


@pytest.mark.parametrize(
    "text",
    [
        "x,f\n1,2\n3,4\n",
        "X;F\r\n1;2\r\n3;4",
        "x\tf\n1\t2\n3\t4\n",
        'sep=;\n"x";"f"\n"1";"2"\n3;4\n',
        "Results for x and f\n,\n\n x , f ,,\n1, 2,,\n,,\nx,f\n3,4\n",
        "# x f\n 1   2\n# restart\n 3   4\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    table = read_table(text, ["x", "f"])
    assert table.header == ["x", "f"]
    assert [row.cells for row in table.rows] == [["1", "2"], ["3", "4"]]


def test_rows_know_their_lines_and_short_ones_are_filled():
    table = read_table('title\nx,note\n1,"two\nlines"\n\n2\n', ["x"])
    assert table.rows == [(3, ["1", "two\nlines"]), (6, ["2", ""])]


def test_names_that_differ_only_in_case_stay_apart():
    assert read_table("T,t\n1,2\n", ["t", "T"]).header == ["T", "t"]


def test_decimal_commas_are_reported_only_when_certain():
    assert read_table("x;f\n1,5;2\n", ["x"]).has_decimal_commas()
    assert not read_table("x;f\n1,500;2\n", ["x"]).has_decimal_commas()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("\n", "empty"), ("weigth,f\n1,2\n", "Did you mean 'weigth'"), ("weight,weight\n", "line 1: 2 columns")],
)
def test_a_table_that_will_not_do_says_why(text, cause):
    with pytest.raises(SetupError, match=cause):
        read_table(text, ["weight"])
