"""``epiloom check``."""

from __future__ import annotations

from epiloom.cli import common


def command(
    study: common.StudyFile = None,
    example: common.ExampleName = None,
    engine: common.EngineName = None,
    as_json: common.Json = False,
) -> None:
    """Check a study and the files that it names, without running it."""
    common.chosen_study(study, example).check(engine=engine)
    if as_json:
        common.print_json({"valid": True})
    else:
        print(common.printable(f"{study or example} is valid."))
