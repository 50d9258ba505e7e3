import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from asyncglob.study.schema import SHIPPED, schema_text
from asyncglob.study.study import load_study
from tests.study.test_study import STUDY

EXAMPLES = Path(__file__).parents[2] / "examples"
SCHEMA = json.loads(SHIPPED.read_text(encoding="utf-8"))


def test_the_shipped_schema_is_current():
    assert json.loads(schema_text()) == SCHEMA, "run: python -m asyncglob.study.schema"
    jsonschema.Draft7Validator.check_schema(SCHEMA)


def test_the_schema_and_the_reader_accept_every_example():
    studies = sorted(EXAMPLES.rglob("*.toml"))
    assert studies
    for path in studies:
        jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), SCHEMA)
        assert load_study(path).simulator


@pytest.mark.parametrize(
    ("old", "new"), [("log =", "lg ="), ("[0.1, 4]", "[0, 1, 4]"), ("= 200", "= 0"), ("[simulator]", "[sim]")]
)
def test_the_schema_refuses_a_mistake(old, new):
    jsonschema.validate(tomllib.loads(STUDY), SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(STUDY.replace(old, new)), SCHEMA)


def test_the_manual_names_every_key():
    manual = (EXAMPLES.parent / "docs" / "study.md").read_text(encoding="utf-8")
    tables = [SCHEMA, *SCHEMA["definitions"].values()]
    keys = {key for table in tables for key in table["properties"]}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`|{{ {key} =", manual)} == set()
