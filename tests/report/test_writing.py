import html
import json
import re
import tomllib

import pytest
from browsing import HOSTILE, chromium, curves, overflows, visiting
from decision_studies import two_zones, with_care
from studies import RANDOM_GRAPH, mixed, network

import epiloom
from epiloom.cli.main import main
from epiloom.model.catalogue import entry_names, expand
from epiloom.model.spec import ModelSpec
from epiloom.report.diagram import diagram
from epiloom.report.equations import equations
from epiloom.report.writing import report_html

BAN = {"measures": {"ban": {"travel": 0}}, "scenarios": {HOSTILE: {}, "ban": {"measures": ["ban"]}}}


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    """A folder of each other kind."""
    home = tmp_path_factory.mktemp("others")
    observed = mixed().run().series.query("name == 'I' and time > 0")
    data = {"columns": {"day": observed["time"].tolist(), "ill": observed["mean"].round().tolist()}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # a report reads no picture
        epiloom.fit(mixed(), data=data, observe={"ill": "I"}, estimate={"beta": [0.1, 2]}, starts=1).save(
            home / "fit"
        )
        epiloom.sweep(
            mixed(sweep={"vary": {"beta": [0.3, 0.4, 0.5]}, "outcomes": ["cases"]}), out=home / "sweep"
        )
        sobol = {
            "vary": {"beta": [0.3, 0.9], "gamma": [0.25, 0.26]},
            "method": "sobol",
            "samples": 8,
            "outcomes": ["cases"],
        }
        epiloom.sweep(mixed(sweep=sobol), out=home / "sobol")
        search = {
            "vary": {"beta": [0.3, 0.9]},
            "minimize": "-beta",
            "subject_to": ["beta <= 0.6"],
            "budget": 60,
        }
        epiloom.optimize(mixed(optimize=search), out=home / "optimize")
        epiloom.percolate(network(), kind="bond", runs=10).save(home / "percolation")
    return home


def lead(path):
    return html.unescape(re.search(r'class="lead">(.*?)</p>', path.read_text(encoding="utf-8"))[1])


def terms(report):
    return dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", html.unescape(report)))


def words(markup):
    return html.unescape(re.sub("<.*?>", "", "".join(markup)))


def test_the_report_of_zones_opens_from_disk_alone_and_names_stay_text(browser, tmp_path):
    result = two_zones(HOSTILE, title=HOSTILE, **BAN).run()
    address = epiloom.write_report(result.save(tmp_path / "out", figures=False)).as_uri()
    with visiting(browser, address, width=375) as page:
        assert page.title() == page.inner_text("h1") == HOSTILE
        assert not overflows(page)

        def east():
            return page.locator(".zones tr", has_text="East").locator("td").all_inner_texts()

        ill = result.table("lights").query("scenario == @HOSTILE and group == 'b'").set_index("time")["ill"]
        page.locator("#map input").fill("20")
        assert east() == [f"{ill[20]:,.0f}", f"{8000 - ill[20]:,.0f}", "saturated"]
        page.locator("#map input").press("Home")
        assert east() == ["0", "8,000", "coping"]
        page.locator("#map input").fill("20")
        page.select_option("#map select", "ban")
        assert east()[0] == "0"
        assert page.locator(".flow.cut").count() == 1

        page.locator(".plot").press("ArrowRight")
        page.wait_for_selector(".hoverlayer .legend")
        assert HOSTILE in page.text_content(".hoverlayer")
        page.locator("#curves .legend button").first.press("Enter")
        assert len(curves(page)) == 1
        assert page.locator("img").count() == 0
        assert page.evaluate("window.broken") is None
        assert page.requests == [address]


def test_the_spread_follows_the_run_and_every_section_draws(browser, others, tmp_path):
    scenarios = {"large": {}, "small": {"parameters": {"size": 50}}}
    parameters = {"beta": 0.5, "gamma": 0.25, "size": 200}
    study = network(population={**RANDOM_GRAPH, "size": "size"}, parameters=parameters, scenarios=scenarios)
    result = study.run(start_date="2021-03-01")
    address = epiloom.write_report(
        result, tmp_path / "r.html", lang="fr", also=sorted(others.iterdir())
    ).as_uri()
    with visiting(browser, address) as page:
        assert page.get_attribute("html", "lang") == "fr"
        run = int(re.search(r"numéro (\d+)", page.inner_text("#spread figcaption"))[1])
        times = json.loads(page.text_content("#spread script"))["times"]
        page.locator("#spread input").fill(str(times.index(5)))
        for scenario in scenarios:  # each has a network of its own
            page.select_option("#spread select", scenario)
            counts = result.trajectory(run, scenario).set_index("time").loc[5, ["S", "I", "R"]]
            assert list(map(int, page.locator(".counts b").all_inner_texts())) == counts.tolist()
        assert page.inner_text("#spread output") == "6 mars 2021"
        assert page.locator(".js-plotly-plot").count() == 6
        assert page.requests == [address]


def test_a_wide_report_fits_a_phone_and_a_sheet_of_paper(browser, tmp_path):
    result = epiloom.example("region").run(engine="tau", runs=3, until=100, seed=1)
    with visiting(
        browser, epiloom.write_report(result, tmp_path / "r.html", lang="es").as_uri(), 340
    ) as page:
        assert not overflows(page)
        assert "100\xa0%" in page.locator(".ytick").all_text_contents()
        page.set_viewport_size({"width": 673, "height": 900})  # A4 within its margins
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert not overflows(page)
        assert page.is_visible("#study")


def test_a_sweep_names_only_the_parameters_that_matter_and_keeps_small_values(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    study = mixed(
        parameters={"beta": 0.5, "gamma": 0.25, "kept": 1},
        measures={"m": {"contacts": "kept"}},
        scenarios={"none": {}, "some": {"measures": ["m"]}},
        sweep={"vary": {"kept": [0, 0.5]}, "outcomes": ["cases / 1e7"]},
    )
    epiloom.sweep(study, out=tmp_path / "out")
    assert re.fullmatch(
        r"cases / 1e7: from 5e-07 \(“some” with kept = 0\) to 0.0000\d+ \(“none”\).",
        lead(epiloom.write_report(tmp_path / "out")),
    )


def test_the_parameters_listed_are_those_that_were_used():
    listed = terms(report_html(mixed(model={"use": "sir", "r0": 3, "solve_for": "gamma"}).run()))
    assert (listed["beta"], listed["gamma"], listed["R₀"]) == ("0.5", "worked out from R₀", "3")
    own = mixed(model={"disease": "measles"}, parameters={"beta": 0.5})  # stands against the sheet's R0
    assert "R₀" not in terms(report_html(own.run()))


def test_other_kinds_of_folder_have_their_finding(others):
    leads = {folder.name: lead(epiloom.write_report(folder)) for folder in others.iterdir()}
    assert leads["fit"].startswith("The data give beta = 0.5")
    assert re.fullmatch(r"Cases: from \S+ \(beta = 0.3\) to \S+ \(beta = 0.5\).", leads["sweep"])
    assert "beta weighs most" in (others / "sobol" / "report.html").read_text(encoding="utf-8")
    assert float(re.search(r"beta = (.*)\.", leads["optimize"])[1]) == pytest.approx(0.6, abs=0.02)
    assert leads["percolation"].endswith("of the links transmit.")


def test_the_study_in_the_report_repeats_the_result():
    result = network(run={"until": 10, "runs": 5}).run()
    text = html.unescape(re.search(r'<pre id="study">(.*?)</pre>', report_html(result), re.S)[1])
    assert epiloom.Study(**tomllib.loads(text)).run().runs.equals(result.runs)


def test_the_command_in_a_percolation_s_report_repeats_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    found = epiloom.percolate(network(run={}), "site", bond=0.8, runs=10)
    found.save("first")
    path = epiloom.write_report("first")
    assert "from an occupation of" in lead(path)  # with some links shut, no plain share of the people
    command, study = map(html.unescape, re.findall("<pre.*?>(.*?)</pre>", path.read_text("utf-8"), re.S)[:2])
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    with pytest.raises(SystemExit, match="0"):
        main([*command.splitlines()[0].split()[1:], "--json", "--no-outbreak"])
    assert json.loads(capsys.readouterr().out)["threshold"] == found.threshold


def test_a_missing_input_file_only_costs_the_spread(tmp_path, caplog):
    (tmp_path / "links.csv").write_text("source,target\na,b\nb,c\n")
    population = {"kind": "network", "layers": {"c": {"file": "links.csv"}}}
    network(population=population, initial={"I": 1}, folder=tmp_path).run().save(
        tmp_path / "out", figures=False
    )
    (tmp_path / "links.csv").unlink()
    assert "could not be replayed" in epiloom.write_report(tmp_path / "out").read_text(encoding="utf-8")
    assert "links.csv" in caplog.text


def test_the_command_writes_in_the_folder_and_the_next_result_removes_it(tmp_path):
    result = with_care().run()
    folder = result.save(tmp_path / "out", figures=False)
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(folder), "--lang", "es"])
    assert lead(folder / "report.html").startswith("La asistencia no se satura con «locked».")
    assert not (result.save(folder, figures=False) / "report.html").exists()


def test_refusals(tmp_path):
    result = mixed().run()
    (result.save(tmp_path / "out", figures=False) / "report.html").write_text("mine")
    for arguments, message in [
        ((result,), "say where"),
        ((result, tmp_path / "study.toml"), "ends in .html"),
        ((tmp_path,), "no manifest.json"),
        ((tmp_path / "out",), "was not written by epiloom"),
        ((mixed(), tmp_path / "r.html"), "not from a Study"),
    ]:
        with pytest.raises(epiloom.StudyError, match=message):
            epiloom.write_report(*arguments)


def test_equations_keep_the_brackets_that_matter():
    transitions = [
        {"from": "S", "to": "I", "by": {"I": 1, "S": "a + b"}, "rate": "beta1 * (1 - (a - b))"},
        {"from": "I", "rate": "mu + (-a) ^ 2"},
    ]
    model = ModelSpec.model_validate({"compartments": ["S", "I"], "transitions": transitions})
    assert words(equations(model, model.transitions, False)[1]) == (
        "dIdt=β1·(1−(a−b))·(c(I)+(a+b)·c(S))·S−(μ+(−a)2)·I"
    )


def test_transitions_that_never_happen_are_left_out():
    assert "<mi>μ</mi>" not in report_html(mixed().run())
    assert "<mi>μ</mi>" in report_html(mixed(scenarios={"a": {}, "b": {"parameters": {"mu": 0.01}}}).run())


@pytest.mark.parametrize("name", entry_names())
def test_no_two_boxes_or_arrows_of_a_catalogue_model_coincide(name):
    model = expand(ModelSpec(use=name), "mixed")[0]
    drawn = diagram(model.compartments, model.transitions)
    assert len({(box.x, box.y) for box in drawn.boxes}) == len(model.compartments)
    assert len({arrow.label_at for arrow in drawn.arrows}) == len(model.transitions)
