import http.server
import json
import re
import threading
from pathlib import Path

import pytest

from tests.cli.rig import Rig, posix_only

pytestmark = posix_only


def test_check_shows_the_trial_from_point_to_verdict(cli, rig):
    (rig.folder / "deck.tmpl").write_text("title\nwidth {{x:.2f}}\n")
    rig.edit("env =", 'templates = { "deck.in" = "deck.tmpl" }\nenv =')
    rig.edit("[variables]", 'constraints = ["g <= 1", "g >= 2"]\n[variables]')
    call = cli("check", rig.study)
    assert (call.status, call.err) == (0, "")
    for part in (
        "sim.sh' 0.0 0.5\n",
        "    1 | title\n  > 2 | width 0.00\n",
        "f = 1.0625, from stdout, line 1\n    | f = 1.0625\n",
        "minimize f: 1.0625",
        "g <= 1: holds, with a margin of 0.5",
        "g >= 2: broken here, by 1.5",
    ):
        assert part in call.out
    assert len(rig.launches) == 1
    assert [path.name for path in Path().iterdir()] == [rig.folder.name]
    assert not rig.run_folder.exists()


def test_the_point_is_x0_unless_at_says_otherwise(cli, rig):
    rig.edit("workers = 2", "x0 = { x = 3, y = 1 }")
    cli("check", rig.study)
    cli("check", rig.study, "--at", "y=0.125")
    assert [launch[1:] for launch in rig.launches] == [(3, 1), (3, 0.125)]


@pytest.mark.parametrize(
    ("at", "message"), [("x=9", "outside -5 to 5"), ("xx=1", "Did you mean 'x'"), ("x", "x=0.5")]
)
def test_a_bad_point_is_a_mistake(cli, rig, at, message):
    call = cli("check", rig.study, "--at", at)
    assert call.status == 2
    assert message in call.err


def test_a_suggested_reader_can_be_pasted_in(cli, tmp_path):
    rig = Rig(tmp_path, extra="printf 'mass,drag\\n1.5,0.25\\n' > out.csv")
    rig.edit('g = { after = "g =" }', 'drag = { after = "drag =" }')
    call = cli("check", rig.study)
    assert call.status == 1
    assert "drag was not read from stdout" in call.out
    assert "out.csv, 19 bytes" in call.out
    assert Path(re.search("files are in (.*)", call.out)[1], "out.csv").exists()
    rig.edit('drag = { after = "drag =" }', re.search(r"drag = \{.*", call.out)[0])
    assert "drag = 0.25, from out.csv, line 2" in cli("check", rig.study).out


def test_a_failed_program_shows_its_last_lines_as_text(cli, tmp_path):
    rig = Rig(tmp_path, extra=r"printf 'no \033]0;x\007[licence]\n' >&2; exit 3")
    call = cli("check", rig.study)
    assert call.status == 1
    assert "exited with status 3" in call.out
    assert r"no \x1b]0;x\x07[licence]" in call.out
    assert "A cell of a table" not in call.out


def test_a_long_deck_is_cut_to_the_lines_that_hold_values(cli, rig):
    (rig.folder / "deck").write_text("node\n" * 5000 + "{{x}}\n")
    rig.edit("env =", 'templates = { "in" = "deck" }\nenv =')
    assert "filled in\n  > 5001 | 0.0\n  (5,000 more lines)\n" in cli("check", rig.study).out


def test_a_goal_that_the_answer_lacks_is_traced_to_the_study(cli):
    Path("s.toml").write_text(
        """minimize = "mas"\nvariables.x = [0, 1]\nsimulator.command = ["echo", '{"mass": {{x}} }']"""
    )
    call = cli("check", "s.toml")
    assert call.status == 2
    assert re.search("line 1: minimize: .*Did you mean 'mass'", call.err)


def test_a_service_is_checked_through_its_url(cli):
    class Square(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            x = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["x"]
            self.send_response(200 if x else 422)
            self.end_headers()
            self.wfile.write(json.dumps({"f": x * x} if x else {"error": "x is zero"}).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Square) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            Path("s.toml").write_text(
                f'variables.x = [0, 6]\nsimulator.url = "http://127.0.0.1:{server.server_port}"'
            )
            good, bad = cli("check", "s.toml"), cli("check", "s.toml", "--at", "x=0")
        finally:
            server.shutdown()
    assert (good.status, bad.status) == (0, 1)
    assert "f = 9.0" in good.out
    assert "x is zero" in bad.out


def test_a_queues_command_runs_here_unless_remote_is_asked_for(cli, rig):
    rig.edit("env =", 'queue = "jobs"\nenv =')
    assert "--remote" in cli("check", rig.study).err
    assert not (rig.folder / "jobs").exists()
    with rig.process(command="worker"):
        call = cli("check", rig.study, "--remote")
    assert (call.status, len(rig.launches)) == (0, 2)
    assert "f = 1.0625" in call.out


def test_with_no_outputs_each_label_is_offered_whole_and_in_order(cli):
    Path("out").write_text("Mass (g)   : 5.5\nD\u00e9bit [l/s] = 2\nYield (%): 80\n", encoding="utf-8")
    Path("s.toml").write_text('variables.x = [0, 1]\nsimulator.command = "cat out"')
    assert re.findall(r'(\w+) = \{ after = "(.*)"', cli("check", "s.toml").out) == [
        ("mass_g", "Mass (g) :"),
        ("debit_l_s", "D\u00e9bit [l/s] ="),
        ("yield", "Yield (%):"),
    ]


SWEEP = """
maximize = "min(gain - loss)"
derived.peak = { formula = "max(gain)", unit = "dB" }
simulator.command = "seq {{n[0]}} {{n[1]}}"
outputs.gain = { rows = "all", unit = "dB" }
[variables]
n = { low = 1, high = 99, integer = true, count = 2 }
[data]
loss = [0, 0, 0, 0, 0, 0, 0, 9]
"""


def test_an_array_is_shown_by_its_length_its_ends_and_their_lines(cli):
    Path("s.toml").write_text(SWEEP)
    call = cli("check", "s.toml", "--at", "n=3, 10")
    assert (call.status, call.err) == (0, "")
    assert "gain = [3, ..., 10] dB (8 values), from stdout, lines 1 to 8\n    | 3\n    | 10\n" in call.out
    assert "peak = 10 dB" in call.out
    assert "min(gain - loss): 1\n" in call.out


def test_unnamed_columns_are_offered_under_names_that_can_be_pasted_together(cli):
    study = """variables.x = [0, 1]\nsimulator.command = ["sh", "-c", "seq 4 | paste - - > out"]\n"""
    Path("s.toml").write_text(study)
    offered = re.findall(r"\w+ = \{ file = .out.*", cli("check", "s.toml").out)
    Path("s.toml").write_text(f'minimize = "sum(value_2)"\n{study}[outputs]\n' + "\n".join(offered))
    assert "sum(value_2): 6\n" in cli("check", "s.toml").out


def test_a_fit_shows_how_far_its_curve_is_and_fails_if_that_stops_short(cli):
    Path("s.toml").write_text(
        'variables.n = { low = 2, high = 9, integer = true }\nsimulator.command = "seq {{n}}"\n'
        'outputs.t = { rows = "all" }\nderived.odd = "t + [1, 2]"\n'
        'fit = { simulated = "2 * t", simulated_at = "t", measured = [6, 11], measured_at = [1.5, 4] }'
    )
    shown = cli("check", "s.toml", "--at", "n=4").out
    assert "2 measurements, with a root-mean-square residual of 3\n" in shown
    assert "odd has no value" in shown
    assert re.search("failed: .*cannot be compared.* 4", cli("check", "s.toml", "--at", "n=3").out)


def test_lengths_that_do_not_match_fail_the_trial(cli):
    Path("s.toml").write_text(SWEEP)
    call = cli("check", "s.toml", "--at", "n=3", "--at", "n[1]=9")
    assert call.status == 1
    assert re.search(r"The trial failed: .*\b7\b.*\b8\b", call.out)
    assert "give 2 values" in cli("check", "s.toml", "--at", "n=1,2,3").err


def test_an_item_of_a_catalogue_is_chosen_by_its_first_property(cli):
    Path("s.toml").write_text(
        "variables.pipe = { choices = [{ mm = 25.4, cost = 2 }, { mm = 50, cost = 5 }], count = 2 }\n"
        'simulator.command = "expr {{pipe[0].cost}} - {{pipe[1].cost}}"'
    )
    assert "value = -3.0" in cli("check", "s.toml", "--at", "pipe=25.40,50").out
    assert "no item has that mm" in cli("check", "s.toml", "--at", "pipe[1]=7").err
