import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from tests.support import ROOT, SHARED, cli

SOUND = {
    "module": [*ROOT.glob("examples/**/*.yaml"), *SHARED.glob("cases/*.yaml")],
    "board": list(ROOT.glob("boards/*.yaml")),
}


def shipped(kind):
    return json.loads((ROOT / f"docs/schemas/{kind}.schema.json").read_text())


def keys(schema):
    return {
        name: set(part.get("properties", ()))
        for name, part in (schema["$defs"] | {"": schema}).items()
    }


@pytest.mark.parametrize("kind", SOUND)
def test_the_shipped_schema_has_todays_keys_and_accepts_sound_files(kind):
    assert keys(shipped(kind)) == keys(json.loads(cli("schema", kind).out)), "run `make goldens`"
    Draft202012Validator.check_schema(shipped(kind))
    for path in SOUND[kind]:
        if "build" not in path.parts:
            Draft202012Validator(shipped(kind)).validate(yaml.safe_load(path.read_text()))


def test_keys_carry_their_descriptions():
    codebook = json.loads(cli("schema").out)["$defs"]["CodebookSpec"]["properties"]
    assert "EIRP" in codebook["element_power"]["description"]
    assert "How many beams" in codebook["beams"]["description"]  # from a base class


@pytest.mark.parametrize(
    "fault", [{"beems": 3}, {"method": "magic"}, {"requirements": {"power_class": 8}}]
)
def test_the_schema_finds_faults(project, fault):
    validator = Draft202012Validator(shipped("module"))
    assert validator.is_valid(project.spec)
    project.codebook |= fault
    assert not validator.is_valid(project.spec)
