import pytest
from decision_studies import with_care
from studies import mixed, network

from epiloom.report.comparison import Comparison
from epiloom.report.findings import finding
from epiloom.report.measures import described, measures_of
from epiloom.support.language import language


def found(result):
    return finding(Comparison(result))


def test_the_finding_names_the_scenario_that_keeps_care_and_gives_its_price():
    result = with_care().run()
    none, locked = result.runs.itertuples()
    said = found(result)
    assert said.lead.startswith("Care stays within capacity under “locked”. Cases are fewest under “locked”")
    # Saturation lasts from day 19.96 to day 40.08 in these equations.
    assert "Care is over capacity for 20.1 days in all, starting on day 20." in said.points[0]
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
    result = network(scenarios={"a": {}, "b": {}}).run()
    result.runs["cases"] = [*range(100, 130), *range(128, 98, -1)]  # one fewer on average, in another order
    said = found(result)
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
    [("fr", "pendant 20,1 jours au total, à partir du 20 mars 2021"), ("es", "a partir del 20 mar 2021")],
)
def test_other_languages_with_dates(code, expected):
    """Day 19.96 is late on 20 March."""
    result = with_care().run(start_date="2021-03-01")
    with language(code):
        assert expected in found(result).points[0]


def test_cases_that_are_only_delayed_do_not_win_outright():
    scenarios = {"a": {}, "slow": {"parameters": {"beta": 0.1, "gamma": 0.02}}}
    assert found(mixed(scenarios=scenarios).run()).lead.startswith(
        "When the study ends, cases are fewest so far"
    )
    assert mixed(scenarios=scenarios).run(until=2000).runs["cases"].is_monotonic_increasing


def test_a_curve_that_is_still_rising_has_no_peak():
    assert (
        found(mixed().run(until=5))
        .points[0]
        .startswith("The number in I is at its highest when the study ends")
    )
    assert found(mixed().run(until=100)).points[0].startswith("The number in I peaks at 156, around day")


def test_one_case_is_singular_and_small_shares_are_not_nought():
    assert "counts 1 case," in found(mixed(initial={"I": 1}, parameters={"beta": 0, "gamma": 1}).run()).lead
    result = mixed(population={"size": 1}, initial={"I": 0.001}, parameters={"beta": 0.1, "gamma": 1}).run()
    assert "counts 0.0011 cases" in found(result).lead
    assert Comparison(result).cells("default")["Infected at the peak"].text == "0.001"


def test_reinfections_are_explained_and_scenarios_left_out_are_mentioned():
    said = found(mixed(model={"use": "sis"}, scenarios={f"s{at}": {} for at in range(9)}).run(until=100))
    assert "can outnumber the people" in said.note
    assert said.points[1] == "“s1” does not change the number of cases."
    assert said.points[8] == "The other scenarios are in the table."


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            {"move": {"from": "S", "to": "R", "count": "doses"}},
            "Moves (doses) people from S to R. Once, at the start.",
        ),
        ({"move": {"from": "S", "to": "R", "per_time": 5}}, "Moves 5 people a day from S to R. Throughout."),
        (
            {"contacts": 0.5, "start": 3, "lasting": 1.25},
            "Contacts at 50% of normal. From day 3, for 1.25 days.",
        ),
    ],
)
def test_a_measure_in_words(table, words):
    assert described(measures_of({"measures": {"m": table}})["m"]) == words
