import json
import socket
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
from decision_studies import with_care
from studies import mixed

import epiloom
from epiloom.app import bench, jobs, routes
from epiloom.app.server import serving
from epiloom.app.sliders import sliders
from epiloom.study.study import plan_of
from epiloom.study.workers import Stopped


@pytest.fixture(scope="module")
def client():
    with (
        serving(with_care(), 0) as address,
        httpx.Client(base_url=address, timeout=180, trust_env=False) as opened,
    ):
        yield opened


def question(*trials, **keys):
    return {"study": "given", "trials": [{"scenario": "none", **trial} for trial in trials or [{}]], **keys}


def ask(client, body, path="/api/run"):
    return json.loads(client.post(path, json=body).raise_for_status().text.splitlines()[-1])


def test_an_answer_holds_the_numbers_of_the_same_study_run_from_python(client):
    answer = ask(client, question({"values": {"beta": 0.3}, "measures": ["lockdown"]}))["answer"]
    result = with_care().run(parameters={"beta": 0.3})
    load = result.table("lights").query("scenario == 'locked'")["load"]
    assert not any("No scenario uses" in note for note in ask(client, question())["answer"]["notes"])
    assert answer["charts"][0]["lines"][0]["y"] == pytest.approx(load.tolist(), rel=1e-3, abs=1e-9)


def test_the_downloaded_study_has_each_trial_as_a_scenario(client):
    body = question({"name": "old"}, {"name": "new", "values": {"beta": 0.3}, "measures": ["lockdown"]})
    study = epiloom.Study(**tomllib.loads(ask(client, body, "/api/study")["answer"]))
    assert study.tables["scenarios"]["new"] == {"measures": ["lockdown"], "parameters": {"beta": 0.3}}
    assert study.run().scenarios == ["old", "new"]


@pytest.mark.parametrize(
    ("body", "field", "text"),
    [
        (question({"values": {"gamma": -1, "beta": 0.4}}), "value-1", "must be at least 0"),
        (question({"values": {"beta": "1 / 3"}}), "value-0", "is not a number"),
        (question({"values": {"beta": {"file": "secret.csv"}}}), "value-0", "is not a number"),
        (question({"values": {"beta": 10**400}}), "value-0", "no further than 10"),
        (question(runs=10**9), "runs", "from 1 to 10,000"),
        (question(runs=2.5, lang="fr"), "runs", "nombre entier"),
        (question({"values": {"size": 10}}), None, 'no parameter "size"'),
        (question({"measures": ["other"]}), None, 'no measure "other"'),
        (question({"scenario": "other"}), None, 'no scenario "other"'),
        (question({"bans": [["a", "b"]]}), "bans", "zones"),
    ],
)
def test_a_mistake_names_its_field(client, body, field, text):
    mistake = ask(client, body)["mistake"]
    assert mistake["field"] == field
    assert text in mistake["text"]


def test_it_listens_on_the_loopback_address_only(client):
    own = [each for each in psutil.Process().net_connections() if each.status == psutil.CONN_LISTEN]
    assert [each.laddr.ip for each in own if each.laddr.port == client.base_url.port] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.invalid:{port}"},
        {"Host": "127.0.0.1.elsewhere.invalid:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_foreign_host_or_origin_is_rejected(client, headers):
    headers = {name: value.format(port=client.base_url.port) for name, value in headers.items()}
    assert client.get("/", headers=headers).status_code == 403
    assert client.post("/api/run", json=question(), headers=headers).status_code == 403


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (b"", 400),
        (b"\xff{", 400),
        (b"[]", 400),
        (b"[" * 100_000, 400),
        (b'{"study": "\\ud800", "trials": []}', 400),
        (json.dumps(question({"values": {"beta": float("nan")}})), 400),
        (json.dumps(question(*[{}] * 8)), 400),
        (json.dumps(question(lang="de")), 400),
        (json.dumps(question(study="../study.toml")), 400),
        (json.dumps(question(population={"file": "secret.csv"})), 400),
        (b" " * 300_000, 413),
        (iter([b" " * 100_000] * 3), 413),  # sent in chunks, with no length declared
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, int | str | bytes) else "chunks",
)
def test_it_survives_bad_requests(client, content, status):
    reply = client.post("/api/run", content=content, headers={"Content-Type": "application/json"})
    assert reply.status_code == status
    assert client.get("/").status_code == 200


def test_it_survives_what_is_not_http_and_takes_no_form(client):
    with socket.create_connection((client.base_url.host, client.base_url.port)) as connection:
        connection.sendall(b"nonsense\r\n\r\n")
        assert connection.recv(12) == b"HTTP/1.1 400"
    assert client.post("/api/run", data={"study": "given"}).status_code == 415


def test_no_address_leads_to_a_file(client, tmp_path):
    (tmp_path / "other.toml").write_text(mixed(title="private").to_toml())
    for path in (
        "/static/..%2Fserver.py",
        "/static/answers.js",
        f"/static/{tmp_path}/other.toml",
        f"/?study={tmp_path}/other.toml",
    ):
        reply = client.get(path)
        assert reply.status_code == 404
        assert "private" not in reply.text


@pytest.fixture
def endless(monkeypatch):
    """Makes a question with one run last until it is stopped, and tells when that starts and ends."""
    started, stopped, real = threading.Event(), threading.Event(), bench.run_plan

    def run_plan(plan, cluster, progress, stop):
        if plan.requested_runs > 1:
            return real(plan, cluster, progress, stop)
        progress(1, 4)
        started.set()
        for _ in range(3000):
            if stop[0]:
                stopped.set()
                break
            threading.Event().wait(0.01)
        raise Stopped

    monkeypatch.setattr(bench, "run_plan", run_plan)
    return started, stopped


def test_a_later_question_cancels_the_one_that_it_overtakes(client, endless):
    with ThreadPoolExecutor() as pool:
        first = pool.submit(ask, client, question(runs=1, client="me"))
        assert endless[0].wait(30)
        assert "answer" in ask(client, question(client="someone else"))
        assert not endless[1].is_set()
        assert "answer" in ask(client, question(client="me"))
        assert first.result() == {"cancelled": True}
    assert endless[1].wait(30)


def test_a_long_run_shows_progress_and_stops_when_the_browser_leaves(client, endless):
    with client.stream("POST", "/api/run", json=question(runs=1)) as reply:
        assert next(share for line in reply.iter_lines() if (share := json.loads(line)["progress"])) == 0.25
    assert endless[1].wait(30)


def test_time_and_the_queue_are_capped(client, endless, monkeypatch):
    monkeypatch.setattr(jobs, "LONGEST", 0.1)
    assert "was stopped" in ask(client, question(runs=1))["mistake"]["text"]
    assert endless[1].wait(30)
    monkeypatch.setattr(jobs, "MOST_WAITING", 0)
    assert client.post("/api/run", json=question(client="new")).status_code == 429


def test_a_fault_is_told_and_survived(client, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(routes, "answer", lambda result: 1 / 0)
        assert "Something went wrong" in ask(client, question())["mistake"]["text"]
    assert "ZeroDivisionError" in caplog.text
    assert "answer" in ask(client, question())


def test_every_bundled_study_has_its_page(client):
    for key in routes.Shelf(None).titles:
        assert 'id="scenario"' in client.get("/", params={"study": key, "lang": "es"}).text


def test_a_taken_port_and_a_study_that_cannot_run_are_refused(client):
    taken = urlsplit(str(client.base_url)).port
    for study, port, message in [
        (None, taken, "cannot be used"),
        (None, 70000, "not a port"),
        (mixed(run={}), 0, "until"),
    ]:
        with pytest.raises(epiloom.StudyError, match=message), serving(study, port):
            pass


def test_sliders_suit_their_parameters():
    study = mixed(
        parameters={
            "beta": "2 * gamma * kept",
            "gamma": "1 / 4",
            "kept": 0.8,
            "cases": 5,
            "mu": {"a": 0.01, "b": 0},
        },
        population={"groups": {"a": 50, "b": 50}, "layers": {"c": {"matrix": [[1, 1], [1, 1]]}}},
        initial={"I": "cases"},
        measures={"m": {"contacts": "kept"}},
    )
    found = {each.label: (each.high, each.step) for each in sliders(plan_of(study).declared)}
    assert found == {
        "gamma": (0.5, 0.001),
        "kept": (1, 0.01),
        "cases": (10, 1),
        "mu (a)": (0.02, 0.0001),
        "mu (b)": (1, 0.01),
    }
    trial = routes.Question.model_validate(question({"scenario": "default", "values": {"mu (b)": 0.5}}))
    tables = tomllib.loads(bench.Bench(study).study_text(trial))
    assert tables["scenarios"]["default"]["parameters"] == {"mu": {"a": 0.01, "b": 0.5}}


def test_a_contact_rate_has_its_slider_unless_r0_sets_it():
    def labels(**model):
        return [each.label for each in sliders(plan_of(mixed(model=model)).declared)]

    assert "beta" in labels(use="sir", disease="measles")
    assert labels(use="sir", r0=2, solve_for="beta") == ["gamma"]


def test_a_slider_wins_over_the_draws_of_a_fitted_study():
    drawn = bench.Bench(mixed(run={"until": 20, "draws": {"beta": [0.5, 0.6]}}))
    trial = routes.Question.model_validate(question({"scenario": "default", "values": {"beta": 0}}))
    assert drawn.run(trial).runs["cases"].tolist() == [5, 5]
