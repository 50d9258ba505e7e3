import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob_base.formats.numbers import read_number

FINITE = {
    "0.1000D+04": 1000,
    "1.0d+03": 1000,
    "1.234-105": 1.234e-105,
    "1.5-104": 1.5e-104,
    "0.1234+106": 0.1234e106,
    ".500": 0.5,
    "-.500": -0.5,
    "12.": 12,
    "-.2670E-04": -0.267e-4,
    "+1e+005": 1e5,
    "0x1.8p+1": 3,
    "\N{MINUS SIGN}2": -2,
}


@pytest.mark.parametrize(("word", "value"), FINITE.items())
def test_finite_spellings(word, value):
    assert read_number(word) == value


@pytest.mark.parametrize("word", ["Infinity", "+Infinity", "Inf", "inf", "1.#INF", "1.#INF00e+000", "1e999"])
def test_infinities(word):
    assert read_number(word) == math.inf
    assert read_number("-" + word.lstrip("+")) == -math.inf


@pytest.mark.parametrize(
    "word",
    [
        "NaN",
        "-nan",
        "-NAN",
        "-nan(ind)",
        "nan(ind)",
        "-1.#IND",
        "-1.#QNAN00",
        "1.#J",
        "1.#IO",
        "1.$",
        "-1.#QO",
    ],
)
def test_spellings_that_are_not_finite(word):
    assert not math.isfinite(read_number(word))


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("********", "Fortran field"),
        ("**", "Fortran field"),
        ("-1234.5678-2345.6789", "several numbers"),
        ("3*1.50000000", "several numbers"),
        ("1,500", "decimal comma"),
        ("(1.00000000,2.00000000)", "complex"),
        ("1.000000e+00,2.000000e+00", "complex"),
        ("10k", "SPICE suffix"),
        ("1" * 5000, "too long"),
        *(
            (word, "not a number")
            for word in ["", ".", "1_000", "1e", "1.5-3", "2024-100", "1 2", "٣", "0x10"]
        ),
    ],
)
def test_a_word_is_never_read_in_part(word, cause):
    with pytest.raises(ValueError, match=cause):
        read_number(word)


def test_decimal_commas_are_opt_in():
    assert read_number("1,500", decimal_comma=True) == 1.5
    assert read_number("-2,5E-03", decimal_comma=True) == -0.0025
    assert read_number("0.125", decimal_comma=True) == 0.125
    for word in ("1.234", "1.234,5", "1.0e+00,2.0e+00"):
        with pytest.raises(ValueError, match=r"ambiguous|complex"):
            read_number(word, decimal_comma=True)


def test_spice_suffixes_are_opt_in():
    values = {"2T": 2e12, "2G": 2e9, "2Meg": 2e6, "10kOhm": 1e4, "2M": 2e-3, "1mil": 25.4e-6, "4.7u": 4.7e-6}
    values |= {"4.7µF": 4.7e-6, "5.43e+00n": 5.43e-9, "2p": 2e-12, "2F": 2e-15, "1a": 1, "3V": 3}
    assert {word: read_number(word, spice_suffixes=True) for word in values} == pytest.approx(values, abs=0)
    with pytest.raises(ValueError, match="digits after a suffix"):
        read_number("4k7", spice_suffixes=True)


@given(st.floats(allow_nan=False))
def test_what_c_and_fortran_print_reads_back(value):
    in_full = f"{value:.17e}"
    dropped = in_full.replace("e", "") if len(in_full.partition("e")[2]) == 4 else in_full
    for word in (repr(value), value.hex(), in_full.replace("e", "D"), dropped):
        assert read_number(word) == value


@given(st.text("0123456789+-.,eEdDxXpP#$*()_ nafiINkM", max_size=12), st.booleans(), st.booleans())
def test_any_word_is_refused_or_agrees_with_python(word, comma, spice):
    try:
        expected = float(word)
    except ValueError:
        expected = None
    try:
        value = read_number(word, comma, spice)
    except ValueError:
        assert expected is None or "_" in word or comma
    else:
        assert expected is None or repr(value) == repr(expected)
