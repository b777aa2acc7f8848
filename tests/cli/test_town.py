import json

import pytest

from epiloom.cli.main import main


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(["town", *map(str, arguments)])
    return ending.value.code, *capsys.readouterr()


def test_build_check_save_and_reopen(capsys, tmp_path):
    status, out, _ = command(capsys, "--example", "town", "--out", tmp_path, "--json")
    built = json.loads(out)
    assert (status, built["people"], built["passed"], len(built["contact_matrix"])) == (0, 20_000, True, 16)
    assert (tmp_path / "check.png").stat().st_size > 10_000
    status, out, _ = command(capsys, tmp_path)
    assert status == 0
    assert f"{built['layers'][0]['links']:,}" in out


def test_other_populations_are_refused(capsys):
    status, _, error = command(capsys, "--example", "region")
    assert status == 2
    assert 'kind = "town"' in error
