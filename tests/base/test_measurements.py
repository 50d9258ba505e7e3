import contextlib
import random

import numpy as np
import pytest

from asyncglob_base.errors import SetupError
from asyncglob_base.formats.measurements import read_columns

NAN = float("nan")
SAVED = [
    "time,volts\n0,1.5\n0.5,-2.25\n1,1250\n",
    "TIME;Volts\r\n0;1,5\r\n0,5;-2,25\r\n1;1250",
    "sep=;\ntime;volts\n0;1,5\n0,5;-2,25\n1;1.250,0\n",
    'time,volts\n0,"1,5"\n"0,5","-2,25"\n1,1250\n',
    'time,volts\n0,1.5\n0.5,-2.25\n1,"1,250"\n',
    "time\tvolts\n0\t1,5\n0,5\t\N{MINUS SIGN}2,25\n1\t1\N{NO-BREAK SPACE}250\n",
    "Bench 3, run 12\n\ntime,volts\ns,V\n0,1.5\n0.5,-2.25\n1,1250\n",
    "Model,DS1054\nInterval,0.5\nPoints,3\n,\ntime,volts,\n(s),(V),\n0,1.5,\n,,\n0.5,-2.25,\n1,1250,\n",
    "# saved on 3 May\n# time volts\n0 1.5\n# range changed\n0.5 -2.25\n1 1.25e3\n",
    "Run 12 of the bench\ntime (s)  volts [V]\n--------  ---------\n0  1,5\n0,5  -2,25\n1  1250\n",
    "time,volts\n0,1.5\ntime,volts\n0.5,-2.25\nprobe moved\n1,1250\nTotal,1249.25\nEnd of file\n",
    ",time,volts\n0,0,1.5\n1,0.5,-2.25\n2,1,1250\n",
    "time,volts,note\n0,1.5 V,warm; dry\n0.5,-2.25 V\n1,1250 V\n",
    "| time | volts |\n|---|---|\n| 0 | 1.5 |\n| 0.5 | -2.25 |\n| 1 | 1250 |\n",
    "time,volts\ns,1\n0,1.5\n0.5,-2.25\n1,1250\n",
]


@pytest.fixture
def read(tmp_path):
    def read(text, *wanted, saved_as="utf-8", **options):
        (tmp_path / "scope.csv").write_bytes(text.encode(saved_as))
        return read_columns(tmp_path / "scope.csv", wanted, **options)

    return read


@pytest.mark.parametrize("text", SAVED)
def test_a_table_gives_the_same_numbers_however_it_was_saved(read, text):
    for table in read(text, "time", "volts"), read(text, "time", "volts", saved_as="utf-16"):
        assert table.arrays["time"].tolist() == [0, 0.5, 1]
        assert table.arrays["volts"].tolist() == [1.5, -2.25, 1250]
    unprompted = {name.lower().split()[0]: array for name, array in read(text).arrays.items()}
    assert unprompted["volts"].tolist() == [1.5, -2.25, 1250]


def test_units_come_from_their_row_the_header_or_the_cells(read):
    table = read("t,Inner size (mm),share\ns,,\n1,2,3%\n", "t", "inner_size", "share")
    assert table.units == {"t": "s", "inner_size": "mm", "share": "%"}


def test_one_column_with_decimal_commas_is_not_two(read):
    assert read("Level (m)\n1,5\n2,25\n").arrays["Level (m)"].tolist() == [1.5, 2.25]


def test_gaps_are_nan_and_keep_their_rows(read):
    table = read("t,v\n0,\n1,#N/A\n2,5\n3,-\n4,NaN\n5,n/a\n#N/A,6\n", "v")
    np.testing.assert_equal(table.arrays["v"], [NAN, NAN, 5, NAN, NAN, NAN, 6])


def test_a_catalogue_keeps_its_text_and_its_integers(read):
    table = read("Price list\nname;grade;teeth;price\nM8, zinc;304;12;1,5\nM10;316L;14;\n")
    assert table.records() == [
        {"name": "M8, zinc", "grade": "304", "teeth": 12, "price": 1.5},
        {"name": "M10", "grade": "316L", "teeth": 14, "price": None},
    ]
    assert type(table.records()[0]["teeth"]) is int
    assert read("metal,finish\nsteel,matt\n").records() == [{"metal": "steel", "finish": "matt"}]


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2024-03-01 00:00", "2024-03-13T13:30:00Z", {}),
        ("2024/3/1", "2024-03-13 15:30:00.000+02:00", {}),
        ("01.03.2024", "13.03.24 13:30", {}),
        ("01/03/2024", "13/03/2024 13:30", {}),
        ("3/1/2024 12:00 AM", "3/13/2024 1:30 PM", {}),
        ("1-Mar-24", "March 13, 2024 13:30", {}),
        ("202403010000", "202403131330", {"date_format": "%Y%m%d%H%M"}),
    ],
)
def test_dates_are_seconds_since_1970(read, first, second, options):
    table = read(f"when;v\n{first};1\n{second};2\n", "when", **options)
    assert table.arrays["when"].tolist() == [1_709_251_200, 1_709_251_200 + 12 * 86_400 + 48_600]


def test_times_run_on_past_midnight_unless_a_date_stands_beside_them(read):
    assert read("t,v\n23:59:59.5,1\n00:00:01,2\n").arrays["t"].tolist() == [86_399.5, 86_401]
    dated = read("d,t\n1970-01-01,23:00\n1970-01-02,01:00\n").arrays
    assert (dated["d"] + dated["t"]).tolist() == [82_800, 90_000]


def test_options_settle_what_the_file_does_not_show(read):
    assert read("t;v\n1;1,250\n", "v", decimal_comma=True).arrays["v"] == 1.25
    assert read("t;v\n1;1,250\n", "v", decimal_comma=False).arrays["v"] == 1250
    assert read("d,v\n02/01/1970,1\n", "d", date_format="%d/%m/%Y").arrays["d"] == 86_400
    assert read("title\n0,1\n2,3\n", "v", columns=["t", "v"]).arrays["v"].tolist() == [1, 3]
    assert list(read("t,ток\n1,2\n", saved_as="cp866", encoding="cp866").arrays) == ["t", "ток"]


@pytest.mark.parametrize(("name", "page"), [("温度", "cp932"), ("ток", "cp1251"), ("größe", "cp1252")])
def test_a_wanted_name_shows_the_code_page(read, name, page):
    assert read(f"t,{name}\n1,2\n", name, saved_as=page).arrays[name] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("t,v\n", "no rows"),
        ("0,1.5\n2,3.5\n", "columns = "),
        ("t,vv\n1,2\n", "Did you mean 'vv'"),
        ("v (V),v (mV)\n1,2\n", "any of the columns"),
        ("t;v\n1;1,250\n", "line 2.*decimal_comma"),
        ("t;v\n0,5;1.250\n", "line 2.*decimal_comma"),
        ("t;v\n1;1,5\n2;2.5\n", "line 3.*decimal comma"),
        ("t,v\n1,2\n2,1,5\n3,4\n", "line 3.*3 cells"),
        ("t v\n1 2\n2\n3 4\n", "line 3.*gap as nan"),
        ("t,v\n1,2\n2,<0.1\n3,4\n", "line 3.*'<0.1' is not a number"),
        ("t,v\n1,2 V\n2,900 mV\n", "line 3.*same unit"),
        ("t,v\n1,2\n2,inf\n", "line 3.*finite"),
        ("t,v\n1,01/02/2024\n", "line 2.*date_format"),
        ("t,v\n1,2024-02-30\n", "no such date"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(read, text, cause):
    with pytest.raises(SetupError, match=f"scope.csv.*{cause}"):
        read(text, "v")


def test_a_fault_in_a_column_that_nobody_uses_does_no_harm(read):
    table = read("day,v\n01/02/2024,1\n", "v")
    assert table.arrays["v"] == 1
    assert "date_format" in table.faults["day"]


def test_a_damaged_table_gives_columns_or_a_clear_error(read):
    rng = random.Random(0)
    pieces = [*'\n\n,;\t "#.-|0e(%', "", "nan", "12:30", "1/2/24", "time", "1e999"]
    for _ in range(600):
        text = rng.choice(SAVED)
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 9]) :]
        with contextlib.suppress(SetupError):
            table = read(text, *rng.choice([(), ("volts",)]))
            assert len({len(array) for array in table.arrays.values()}) <= 1
            assert all(table.records())


@pytest.mark.parametrize("units", ["", "mA,mV\n"])
def test_a_damaged_first_row_is_not_taken_for_a_heading(tmp_path, units):
    (tmp_path / "m.csv").write_text(f"current,voltage\n{units}about 0.01,387.1\n0.5,569\n3,650\n")
    with pytest.raises(SetupError, match=r"column 'current': 'about 0\.01'"):
        read_columns(tmp_path / "m.csv", ["current", "voltage"])


def test_one_word_of_a_heading_leads_to_a_name_that_works(read):
    text = "Frequenz [Hz];Betrag |Z| [Ohm];Phase [°]\n12,0;6,63;16,4\n"
    with pytest.raises(SetupError, match=r"Did you mean 'betrag_z', the column 'Betrag \|Z\| \[Ohm\]'\?$"):
        read(text, "Betrag", saved_as="cp1252")
    assert read(text, "betrag_z", saved_as="cp1252").arrays["betrag_z"] == 6.63
    with pytest.raises(SetupError, match=r"Choose from: .*If letters look wrong"):
        read(text, "Strom", saved_as="cp1252")
