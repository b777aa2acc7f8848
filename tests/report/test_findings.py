import pytest
from decision_studies import with_care
from studies import mixed, network

from epiloom.report.comparison import Comparison
from epiloom.report.findings import finding
from epiloom.support.language import language


def found(result):
    return finding(Comparison(result))


def test_the_finding_names_the_scenario_that_keeps_care_and_gives_its_price():
    result = with_care().run()
    none, locked = result.runs.itertuples()
    said = found(result)
    assert said.lead.startswith("Care stays within capacity under “locked”. Cases are fewest under “locked”")
    # Saturation lasts from day 19.96 to day 40.08 in these equations.
    assert "Care is over capacity from day 20, for 20.1 days." in said.points[0]
    assert f"averts {none.cases - locked.cases:,.0f} cases" in said.points[1]
    assert "190 days of “lockdown”" in said.points[1]
    assert f"Work lost: {locked.work_lost:,.0f} person-days." in said.points[1]


def test_when_no_scenario_copes_it_says_so():
    said = found(with_care(care={"load": "I", "capacity": 10}).run())
    assert said.lead.startswith(
        "No scenario keeps care within capacity. The time over capacity is shortest under"
    )


def test_a_worse_scenario_adds_cases_and_an_unfinished_epidemic_is_flagged():
    said = found(mixed(scenarios={"a": {}, "b": {"parameters": {"beta": 0.6}}}).run())
    assert said.points[1].startswith("“b” adds ")
    assert said.points[2].startswith("Under “a” and “b”, infection may still be going on")


def test_chance_gives_paired_intervals_and_shares_of_runs():
    scenarios = {"none": {}, "half": {"parameters": {"beta": 0.25}}}
    result = network(scenarios=scenarios, care={"load": "I", "capacity": 50}).run()
    row = result.summary(["cases"]).iloc[1]
    saturated = result.runs.query("scenario == 'half'")["first_saturated"].notna().mean()
    point = found(result).points[1]
    assert (
        f"averts {-row.difference:.0f} cases ({-row.difference_high:.0f} to {-row.difference_low:.0f})"
        in point
    )
    assert 0 < saturated < 1
    assert f"over capacity in {saturated:.0%} of the runs" in point


def test_no_winner_is_named_on_noise():
    result = network(scenarios={"a": {}, "b": {"parameters": {"gamma": 0.254}}}).run()
    said = found(result)
    assert result.summary(["cases"])["difference"][1] != 0
    assert said.lead == "The scenarios show no clear difference in the number of cases."
    assert "makes no clear difference" in said.points[1]


def test_a_single_run_is_compared_as_it_is_and_says_so():
    result = network(scenarios={"a": {}, "b": {"parameters": {"beta": 0.1}}}).run(runs=1)
    said, (first, second) = found(result), result.runs["cases"]
    assert said.points[1].startswith(f"“b” averts {first - second} cases, or")
    assert "a single run" in said.note


def test_a_vaccination_is_no_restriction():
    doses = {"doses": {"move": {"from": "S", "to": "R", "per_time": 5}}}
    assert "Restrictions" not in " ".join(found(mixed(measures=doses).run()).points)


@pytest.mark.parametrize(
    ("code", "expected"),
    [("fr", "à partir du 21 mars 2021, pendant 20,1 jours"), ("es", "desde el 21 mar 2021")],
)
def test_other_languages_with_dates(code, expected):
    result = with_care().run(start_date="2021-03-01")
    with language(code):
        assert expected in found(result).points[0]
