import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob_base.errors import SetupError
from asyncglob_base.formats.text import decode, read_text

TEXT = "größe = 1.5 µm\nend\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_gives_the_same_text(encoding, mark, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_a_legacy_code_page_is_read_even_beside_utf8():
    assert decode(TEXT.encode("cp1252") + TEXT.encode()) == TEXT * 2


def test_a_stray_zero_byte_does_not_make_utf16():
    assert decode(b"f = 1\0\ng = 2\n") == "f = 1\0\ng = 2\n"


@given(st.binary())
def test_any_bytes_give_text_that_can_be_written(data):
    assert b"\r" not in decode(data).encode()


@pytest.mark.parametrize(
    ("data", "cause"), [(b"x" * 2049, "limit of 2 KiB"), (b"PK\x03\x04", "workbook"), (None, "cannot read")]
)
def test_a_file_that_will_not_do_is_named(tmp_path, data, cause):
    if data:
        (tmp_path / "given").write_bytes(data)
    with pytest.raises(SetupError, match=cause) as raised:
        read_text(tmp_path / "given", 2048)
    assert "given" in str(raised.value)
