import json

import pytest

from epiloom.cli.main import main
from epiloom.support.folders import Folder


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code, *capsys.readouterr()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ca-GrQc.txt", (5242, 14484, 355, 0.529636, 6.04938, 17)),
        ("airlines.graphml", (235, 1297, 1, 0.557861, 2.318058, 4)),
        ("USAir97.net", (332, 2126, 1, 0.625217, 2.738125, 6)),
    ],
)
def test_published_files(shared, capsys, name, expected):
    found = json.loads(command(capsys, "network", shared / "data" / "networks" / name, "--json")[1])
    keys = ("nodes", "edges", "components", "clustering", "mean_path", "diameter")
    assert tuple(found[key] for key in keys) == pytest.approx(expected, abs=1e-5)


def test_a_study_with_only_a_population_gives_a_table_and_a_folder(tmp_path, capsys):
    study = tmp_path / "s.toml"
    study.write_text(
        '[population]\nkind = "network"\nsize = 9\n[population.layers.c]\ngenerator = "lattice"\n'
    )
    code, out, _ = command(capsys, "network", study, "--out", tmp_path / "o", "--write", tmp_path / "n.csv")
    assert code == 0
    assert ["Diameter", "4"] in [line.split() for line in out.splitlines()]
    folder = Folder(tmp_path / "o")
    assert (folder.kind, folder.table("degrees").people.tolist()) == ("network", [4, 4, 1])
    assert (tmp_path / "n.csv").read_text().count("\n") == 13


def test_the_keys_of_a_table_are_flags(tmp_path, capsys):
    (tmp_path / "n.csv").write_text("source;target;day\na;b;mon\nb;c;tue\nc;d;tue\n")
    for name in ("network", "percolate"):
        words = (name, tmp_path / "n.csv", "--separator", ";", "--filter", "day=tue", "--json")
        assert json.loads(command(capsys, *words)[1])["edges"] == 2


def test_percolate_adds_the_outbreak_and_the_scaling(tmp_path, capsys):
    options = ("--runs", 20, "--sizes", "100,200,400", "--out", tmp_path / "o", "--json")
    found = json.loads(command(capsys, "percolate", "--example", "flu_random_network", *options)[1])
    assert found["threshold"] == pytest.approx(0.29, abs=0.06)
    assert found["outbreak"]["theory"]["transmissibility"] == pytest.approx(0.33 / 0.58, abs=0.003)
    folder = Folder(tmp_path / "o")
    assert folder.manifest["summary"] == found
    assert folder.table("scaling")["size"].tolist() == [100, 200, 400]
    assert {"curves.png", "clusters.png", "coverage.png"} <= set(folder.manifest["files"])


def test_percolate_goes_on_without_an_outbreak_that_is_no_percolation(tmp_path, capsys, caplog):
    study = tmp_path / "s.toml"
    study.write_text(
        '[model]\nuse = "sis"\n[parameters]\nbeta = 1\ngamma = 1\n'
        '[population]\nkind = "network"\nsize = 49\n[population.layers.c]\ngenerator = "lattice"\n'
    )
    code, out, _ = command(capsys, "percolate", study, "--runs", 5)
    assert (code, "Threshold" in out, "no percolation" in caplog.text) == (0, True, True)
    assert command(capsys, "percolate", study, "--runs", 5, "--outbreak")[0] == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.csv", "source,target,weight\na,b,1\nb,c,-2\n", "line 3"),
        (
            "s.toml",
            '[population]\nkind = "network"\nsize = 5\n'
            '[population.layers.c]\ngenerator = "regular"\ndegree = 3\n',
            "line 6",
        ),
    ],
)
def test_bad_input_names_its_line(tmp_path, capsys, name, text, message):
    (tmp_path / name).write_text(text)
    code, out, remarks = command(capsys, "network", tmp_path / name, "--json")
    assert (code, out, message in remarks) == (2, "", True)
