import tomllib

import anyio
import pytest

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.inspection import inspect_trial
from asyncglob_adapters.simulator import Job
from tests.adapters.command.support import evaluate, shell


def test_an_inspection_shows_the_commands_the_decks_and_each_reading(tmp_path):
    (tmp_path / "deck.tmpl").write_text("title\nf = {{x}}\n")
    outputs = {"f": {"after": "f ="}, "g": {"after": "g ="}}
    command = Command("cat deck", templates={"deck": "deck.tmpl"}, outputs=outputs, base=tmp_path)
    seen = anyio.run(inspect_trial, command, Job(1, {"x": 2.5}))
    assert [words[1:] for words in seen.commands] == [["deck"]]
    assert (seen.decks, seen.changed_lines) == ({"deck": "title\nf = 2.5\n"}, {"deck": [2]})
    found, missing = seen.readings
    assert (found.value, found.source, found.line, found.text) == (2.5, "stdout", 2, "f = 2.5")
    assert missing.error in str(seen.error)
    assert list(seen.suggestions) == ["g"]


@pytest.mark.parametrize(
    "script",
    [
        "echo 'Peak stress : 2.5 MPa'; echo 'time = 9'",
        "echo 'stress = 2,5' >&2; echo 'time = 9'",
        "echo 'stress = 2.5MPa'; echo 'time = 9'",
        "echo 'the stress is 2.5'; echo 'time = 9'",
        r"printf 'time,stress\n1,7\n2,2.5\n' > out.csv",
        r"printf ' stress for set ALL\n\n  2.5\n' > job.dat; echo 'time = 9'",
        """echo '{"time": 9, "results": {"stress": 2.5}}' > out.json""",
    ],
)
def test_the_first_suggestion_can_be_pasted_into_the_study(script):
    seen = anyio.run(
        inspect_trial, Command(shell(script), outputs={"stress": {"after": "sigma"}}), Job(1, {})
    )
    outputs = tomllib.loads(f"stress = {seen.suggestions['stress'][0].as_toml()}")
    assert evaluate(Command(shell(script), outputs=outputs)) == {"stress": 2.5}


def test_a_title_that_was_found_leads_to_the_row_under_it():
    table = (
        r"x = 1\n--- PATTERNS ---\n\nTHETA GAIN SENSE PHASE\nDEG DB DEG\n90 7.5 LINEAR 7.5\n0 1 LINEAR 2\n"
    )
    command = Command(["printf", table], outputs={"gain": {"after": "PATTERNS"}})
    offered = anyio.run(inspect_trial, command, Job(1, {})).suggestions["gain"]
    assert [each.settings for each in offered[:3]] == [
        {"after": "PATTERNS", "line": 4, "column": column} for column in (1, 2, 4)
    ]


def test_the_time_that_a_run_took_is_offered_only_to_who_asks_for_it():
    def offered(name):
        command = Command(["printf", r"TOTAL RUN TIME: 10 msec\n"], outputs={name: {"after": "absent"}})
        return [each.value for each in anyio.run(inspect_trial, command, Job(1, {})).suggestions[name]]

    assert (offered("gain"), offered("run_time")) == ([], [10])


BANNER = "A Circuit Analysis Package\nThis is free software, and you are welcome\nA woofer's impedance\n"


def offered_for(text):
    command = Command(["printf", "%s", text], outputs={"z": {}})
    return anyio.run(inspect_trial, command, Job(1, {})).suggestions["z"]


def test_a_table_under_a_banner_is_offered_by_its_headings_with_its_suffixes():
    rows = "".join(f" {hz}.        6.5        14.\n" for hz in range(10, 90))
    offered = offered_for(f"{BANNER}#Freq       vm(in)     vp(in)\n{rows} 1.5K       9.5        80.\n")
    curves = {each.label: each for each in offered if "rows" in each.settings}
    assert [each.settings for each in curves.values()] == [
        {"column": name, "rows": "all", "spice_suffixes": True} for name in ("Freq", "vm(in)", "vp(in)")
    ]
    assert curves["#Freq"].value[-2:] == [89, 1500]


def test_a_banner_is_no_part_of_the_label_of_a_column():
    table = "#Freq       vm(in)\n 10.        6.5\n 20.        7.5\n"
    assert {each.label for each in offered_for(f"{BANNER}{table}" * 2)} == {"#Freq", "vm(in)"}


def test_a_unit_is_not_offered_as_a_spice_suffix():
    offered = offered_for("depth   load\n5m      1.5\n7m      2.5\n")
    assert [each.value for each in offered] == [2.5, [1.5, 2.5]]
