import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epiloom

KEYS = {
    "zones": [
        {"id": "01", "size": 70, "capacity": 2, "x": 0, "y": 0},
        {"id": "2A", "size": 50, "capacity": 1, "x": 3, "y": 4},
    ],
    "flows": {"model": "gravity", "public": 0.5},
}
FORMAT_1 = Path(__file__).parents[1] / "formats" / "1" / "town"


def study(**population):
    tables = {"model": {"use": "sir"}, "parameters": {"beta": 0.2, "gamma": 0.3}, "initial": {"I": 4}}
    return epiloom.Study(
        **tables, population={"kind": "town", **population}, run={"until": 20, "runs": 5, "seed": 3}
    )


def test_a_saved_town_gives_the_same_runs(tmp_path):
    original = study(**KEYS, layers={"work": {"scale": 3, "weekend": [0.1, 0.2]}})
    epiloom.Town(original).save(tmp_path, figures=False)
    pd.testing.assert_frame_equal(study(saved=tmp_path).run().series, original.run().series)
    pd.testing.assert_frame_equal(epiloom.Town(tmp_path).check().flows, epiloom.Town(original).check().flows)
    changed = study(saved=tmp_path, layers={"home": {"scale": 0}}).run()
    assert "home" not in set(changed.events(0)["layer"])


def test_its_own_table_of_people_comes_back(tmp_path):
    people = epiloom.Town(KEYS | {"size": 900}, seed=1).people
    people.assign(language="=fr").to_csv(tmp_path / "people.csv", index=False)
    for source in (people, tmp_path / "people.csv"):
        epiloom.Town({"people": source}).save(tmp_path / "town", figures=False)
        again = epiloom.Town(tmp_path / "town").people
        places = ["household", *people.columns[-8:]]
        for name in people:
            one, other = (
                pd.factorize(t[name])[0] if name in places else t[name].astype(str) for t in (people, again)
            )
            assert list(one) == list(other), name
    assert set(again["language"]) == {"=fr"}


def spoil_arrays(change):
    def spoil(folder):
        arrays = dict(np.load(folder / "town.npz"))
        np.savez(folder / "town.npz", **arrays | change(arrays))

    return spoil


def spoil_words(**change):
    def spoil(folder):
        words = json.loads((folder / "town.json").read_text())
        (folder / "town.json").write_text(json.dumps(words | change))

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (spoil_words(format=2), "format 2, and this epiloom reads 1"),
        (spoil_words(zones=["01"]), "damaged"),
        (spoil_arrays(lambda arrays: {"neighbors.home": arrays["neighbors.home"] + 1}), "damaged"),
        (spoil_arrays(lambda arrays: {"age": arrays["age"][1:]}), "damaged"),
        (spoil_arrays(lambda arrays: {"age": arrays["age"].astype(object)}), "damaged.*pickle"),
        (lambda folder: (folder / "town.npz").write_bytes(b"PK"), "damaged"),
        (lambda folder: (folder / "town.json").unlink(), "holds no saved town"),
    ],
)
def test_a_damaged_town_is_refused(tmp_path, spoil, message):
    spoil(shutil.copytree(FORMAT_1, tmp_path / "town"))
    with pytest.raises(epiloom.StudyError, match=message):
        epiloom.Town(tmp_path / "town")


@pytest.mark.parametrize("keys", [{"size": 9}, {"layers": {"work": {"contacts": 3}}}])
def test_what_is_saved_cannot_be_asked_again(keys):
    with pytest.raises(epiloom.StudyError, match="the saved town has settled this"):
        study(saved=FORMAT_1, **keys).check()
