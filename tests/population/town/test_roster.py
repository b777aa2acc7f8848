import pytest

from epiloom.errors import StudyError

TABLE = """id,zone,household,years,sex,occupation,at_risk,destination,mode,primary,work,care,language
ann,01,h1,40,F,health,no,2A,public,,,c1,fr
bob,01,h1,42.5,M,,yes,2A,public,,w1,,fr
cat,01,h1,8,F,,,,,p1,,,fr
dan,2A,,70,M,,true,,,,,c1,co
"""
PEOPLE = {"file": "p.csv", "columns": {"age": "years"}}


def test_a_table_replaces_the_generated_people(population, tmp_path):
    (tmp_path / "p.csv").write_text(TABLE)
    found = population(people=PEOPLE, group="language", layers={"care": {"acquaintances": "clique"}})
    assert (found.labels, found.groups, found.sizes.tolist()) == (
        ["ann", "bob", "cat", "dan"],
        ("co", "fr"),
        [1, 3],
    )
    assert list(found.attributes["occupation"]) == ["health", "other", "pupil", "retired"]
    assert found.attributes["essential"].tolist() == [True, False, False, False]
    assert found.attributes["at_risk"].tolist() == [False, True, False, True]
    assert found.layers["home"].graph.degrees().tolist() == [2, 2, 2, 0]
    assert found.layers["care"].graph.degrees().tolist() == [1, 0, 0, 1]
    assert found.layers["transport"].pool_of.tolist() == [0, 0, -1, -1]
    assert [list(found.layers)[index] for index in found.commuting.workplace[:2]] == ["care", "work"]
    territory = found.commuting.territory
    assert (territory.ids, territory.sizes.tolist(), territory.count.tolist()) == (("01", "2A"), [3, 1], [2])


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (("bob", "ann"), {}, 'line 3: "ann" is listed twice'),
        (("42.5", "420"), {}, "line 3: the age 420"),
        (("M,,yes", "M,,maybe"), {}, 'line 3: at_risk is "maybe". Write true or false'),
        (("dan,2A,", "dan,2A,h1"), {}, 'line 5: the household "h1" is also in another zone'),
        (("household", "family"), {}, 'no column "household"'),
        (("", ""), {"zones": [{"id": "01", "size": 3}]}, 'line 5: there is no zone "2A"'),
        (("", ""), {"households": [1]}, "households: `people` already"),
        (("", ""), {"layers": {"work": {"size": 3}}}, "layers.work.size"),
    ],
)
def test_refusals(population, tmp_path, change, keys, message):
    (tmp_path / "p.csv").write_text(TABLE.replace(*change))
    with pytest.raises(StudyError, match=message):
        population(people=PEOPLE, **keys)
