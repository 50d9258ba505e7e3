from pathlib import Path

from tests.surface import facts


def test_programs_written_against_the_first_release_find_all_that_they_use():
    released = Path(__file__).with_name("surface_0.1.0.txt").read_text(encoding="utf-8").splitlines()
    assert "asyncglob run --max-trials" in released
    assert sorted(set(released) - facts()) == []
