"""Studies in old code pages, and letters that the locale cannot spell."""

import json
import os
import subprocess
import sys

import pytest

from asyncglob import SetupError
from asyncglob.study.study import load_study

STUDY = "{top}\n[variables]\nx = [0, 1]\n{variable}\n[simulator]\nqueue = 'jobs'\n"
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


def load(folder, encoding, top="", variable=""):
    (folder / "s.toml").write_bytes(STUDY.format(top=top, variable=variable).encode(encoding))
    return load_study(folder / "s.toml")


@pytest.mark.parametrize(
    ("encoding", "lines", "guess"),
    [
        ("cp932", {"top": 'description = "表面の応力"'}, "Shift-JIS"),
        ("cp932", {"top": 'description = "性能"'}, "Shift-JIS"),
        ("cp932", {"top": 'description = "表"'}, "Shift-JIS"),
        ("cp932", {"variable": "板厚 = [1, 2]"}, "Shift-JIS"),
        ("big5", {"top": 'description = "功率"'}, "another code page"),
        ("cp1251", {"variable": "длина = [1, 2]"}, "another code page"),
    ],
)
def test_a_line_that_the_code_page_garbles_is_refused_for_that(tmp_path, encoding, lines, guess):
    with pytest.raises(SetupError, match=rf"line \d: .*not in UTF-8 .*{guess}.*Save it as UTF-8") as refusal:
        load(tmp_path, encoding, **lines)
    assert "backslash" not in str(refusal.value)


def test_other_mistakes_in_such_a_file_keep_their_cause(tmp_path):
    assert load(tmp_path, "cp932", "# 表面の性能").warnings() == []
    with pytest.raises(SetupError, match=r"Did you mean 'minimize'\?$"):
        load(tmp_path, "cp932", 'minimise = "x"  # 表面の性能')
    with pytest.raises(SetupError, match="curly quotes"):
        load(tmp_path, "cp1252", "minimize = “x”")
    with pytest.raises(SetupError, match="backslash"):
        load(tmp_path, "cp1252", 'description = "C:\\café\\data"')


def run_in_ascii(folder, *arguments):
    call = [sys.executable, "-m", "asyncglob", *arguments]
    done = subprocess.run(call, cwd=folder, env=os.environ | ASCII_LOCALE, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_accents_reach_the_program_in_an_ascii_locale(tmp_path):
    (tmp_path / "modèle.sh").write_text(
        'test "$1 $2 $LIEU $(cat entrée pièce.txt -)" = "été béton Zürich bétonçü" &&\n'
        'echo "débit $3" > résultat',
        encoding="utf-8",
    )
    for name, text in {"entrée.tmpl": "{{matière}}", "pièce.txt": "ç", "clés": "ü"}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    study = """
        variables = { x = [0, 1], "matière" = { choices = ["béton", "acier"] } }
        outputs.f = { file = "résultat", after = "débit" }
        [simulator]
        command = "sh modèle.sh été {{matière}} {{x}}"
        templates = { "entrée" = "entrée.tmpl" }
        files = ["pièce.txt"]
        stdin = "clés"
        env = { LIEU = "Zürich" }
    """
    (tmp_path / "étude.toml").write_text(study, encoding="utf-8")
    assert "f = 0.5," in run_in_ascii(tmp_path, "check", "étude.toml", "--at", "matière=béton")


def test_accented_flags_fill_a_command_in_an_ascii_locale(tmp_path):
    flags = ["--var", "x=0:1", "--var", "é=où", "--output", "f=où", "--max-trials", "1", "--json"]
    answer = json.loads(run_in_ascii(tmp_path, "run", *flags, "--", "echo", "{{é}}", "{{x}}"))
    assert (answer["value"], answer["params"]["é"]) == (answer["params"]["x"], "où")
