import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.filling.placeholders import Deck, Template, deck_placeholders
from asyncglob_base.errors import SetupError

VALUES = {"x": 0.1 + 0.2, "n": 3, "metal": "steel", "on": True}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{x}} {{n}} {{metal}} {{on}} {{on:d}}", "0.30000000000000004 3 steel true 1"),
        ("{{x:.3g}}|{{ x : 8.2f }}|{{x:%.1e}}|{{n:03d}}|{{metal:<7}}|", "0.3|    0.30|3.0e-01|003|steel  |"),
        ("{x} ${HOME} {{1, 2}, {3, 4}} {{x, 1}} {{}}", "{x} ${HOME} {{1, 2}, {3, 4}} {{x, 1}} {{}}"),
        ("R1 a b {{{n}}*scale} {{{n}}}", "R1 a b {3*scale} {3}"),
        (r"runs\{{metal}}", r"runs\steel"),
    ],
)
def test_filling(text, filled):
    template = Template(text, "deck")
    template.check(VALUES)
    assert template.fill(VALUES) == filled


ARRAYS = {
    "half": [0.5, 0.25],
    "pipe": [{"mm": 300, "bore (in)": 12}, {"mm": 25.4, "bore (in)": 1}],
    "t.top": 2,
}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{half[0]}} {{ half[-1]:.3f }} {{t.top}}", "0.5 0.250 2"),
        ('{{pipe[1].mm}} {{pipe[0]["bore (in)"]:3d}}', "25.4  12"),
        ("{{half}}|{{pipe.mm:6.1f}}", "0.5 0.25| 300.0   25.4"),
    ],
)
def test_elements_and_properties(text, filled):
    assert Template(text, "deck").fill(ARRAYS) == filled


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{{half[2]}}", r"half\[0\] to half\[1\]"),
        ("{{pipe[0]}}", "fields of pipe.*mm"),
        ("{{pipe[0].MM}}", "Did you mean 'mm'"),
        ("{{half[0][0]}}", "one value"),
        ("{{half[i]}}", "not a placeholder"),
        ("{{half[0:1]}}", "not a placeholder"),
    ],
)
def test_an_element_that_is_not_there_is_refused_before_the_run(text, cause):
    with pytest.raises(SetupError, match=cause):
        Template(text, "deck").check(ARRAYS)


def test_each_element_is_recorded_as_its_own_placeholder_rounds_it():
    command = Command("echo {{half[0]:.1f}} {{half[1]}} {{half[-1]:.2f}}")
    assert command.as_sent({"half": [0.123, 0.456, 0.789]}) == {"half": [0.1, 0.456, 0.79]}


@given(st.floats(allow_nan=False))
def test_a_float_with_no_format_reads_back_exactly(value):
    assert float(Template("{{x}}", "deck").fill({"x": np.float64(value)})) == value


def test_a_value_is_not_filled_again():
    assert Template("{{a}} {{b}}", "deck").fill({"a": "{{b}}", "b": r"\1"}) == r"{{b}} \1"


@pytest.mark.parametrize(
    ("delimiters", "text", "filled"),
    [
        (("{", "}"), r"{n} {x,%5.3f} \{own\} {1 2}", "3 0.300 {own} {1 2}"),
        (("@", "@"), "@n@ @metal@ a@b", "3 steel a@b"),
        (("<%", "%>"), "{<% n %>}", "{3}"),
    ],
)
def test_a_deck_can_keep_its_own_delimiters(delimiters, text, filled):
    assert Template(text, "deck", delimiters).fill(VALUES) == filled


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251", "shift_jis"]
)
def test_a_deck_keeps_its_encoding_and_line_ends(tmp_path, encoding, line_end):
    text = "* балка\nheight {{n}} {{metal}}\nend {{n}}".replace("\n", line_end)
    expected = text.replace("{{n}}", "3").replace("{{metal}}", "steel")
    deck = Deck(text.encode(encoding), "deck")
    assert deck.fill(VALUES) == expected.encode(encoding)
    assert [placeholder.line for placeholder in deck.template.placeholders] == [2, 2, 3]
    (tmp_path / "deck").write_bytes(deck.data)
    assert deck_placeholders(tmp_path / "deck") == ["n", "metal"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{{metl}}", "Did you mean 'metal'"),
        ("{{X}}", "Did you mean 'x'"),
        ("{{2 * x}}", r"\[derived\]"),
        ("{{metal:.3f}}", "cannot write 'steel'"),
        ("{{x:999999999f}}", "cannot write"),
        ("{{n:<05d}}", "cannot write"),
        ("{{x:,.2f}}", "cannot write"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, cause):
    with pytest.raises(SetupError, match=f"deck.tmpl, line 2: .*{cause}"):
        Template(f"title\n{text}\n", "deck.tmpl").check(VALUES)


@given(st.lists(st.binary().filter(lambda part: not {*part} & {*b"{}\0\xfe\xff"}), min_size=2, max_size=4))
def test_bytes_outside_placeholders_never_change(parts):
    assert Deck(b"{{n}}".join(parts), "deck").fill(VALUES) == b"3".join(parts)


@given(
    st.lists(st.sampled_from([*"{}:.,%\\ \n0<-zsdf", "{{", "}}", "x", "n", "on", "metal", "{{x:", "{{n:"])),
    st.sampled_from([("{{", "}}"), ("{", "}"), ("%", "%")]),
)
def test_any_text_is_filled_or_refused_with_a_reason(pieces, delimiters):
    text = "".join(pieces)
    template = Template(text, "deck", delimiters)
    try:
        template.check(VALUES)
    except SetupError:
        assert delimiters[0] in text
    else:
        assert template.fill(VALUES) == text or template.placeholders or "\\" in text
