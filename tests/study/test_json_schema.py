import tomllib

import jsonschema
import pytest

from epiloom.study.examples import examples
from epiloom.study.json_schema import study_schema
from epiloom.study.source import as_json


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(study_schema())
    return jsonschema.Draft202012Validator(study_schema())


@pytest.mark.parametrize("example", examples().values(), ids=examples())
def test_the_examples_fit_it(validator, example):
    assert not list(validator.iter_errors(as_json(tomllib.loads(example.text))))


def test_the_acceptance_cases_fit_it_but_for_a_misspelt_key(validator, shared):
    cases = {
        case.stem: as_json(tomllib.loads(case.read_text("utf-8"))) for case in shared.glob("cases/*/*.toml")
    }
    assert [name for name, tables in cases.items() if tables and not validator.is_valid(tables)] == [
        "refuse-misspelt-key"
    ]
