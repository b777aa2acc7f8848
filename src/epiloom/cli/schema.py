"""``epiloom schema``."""

from epiloom.cli import common


def command() -> None:
    """Print the JSON Schema of the study file, for editors."""
    from epiloom.study.json_schema import study_schema

    common.print_json(study_schema())
