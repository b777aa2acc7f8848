import numpy as np
import pytest
from model.catalogue_page import PAGE, page

import epiloom
from epiloom.expressions.parser import parse
from epiloom.expressions.tree import evaluate
from epiloom.model.catalogue import entry, entry_names
from epiloom.model.checks import infected_compartments
from epiloom.model.diseases import sheets
from epiloom.study.study import plan_of
from epiloom.theory.equations import equations_of
from epiloom.theory.setting import Setting
from epiloom.theory.system import System

# Written out apart from the entries: each compartment's derivative, then R0. F is the infections by I.
EXPECTED = {
    "si": ("S: mu*N - F - mu*S; I: F - mu*I", "beta/mu"),
    "sis": ("S: mu*N - F + gamma*I - mu*S; I: F - (gamma+mu)*I", "beta/(gamma+mu)"),
    "sir": ("S: mu*N - F - mu*S; I: F - (gamma+mu)*I; R: gamma*I - mu*R", "beta/(gamma+mu)"),
    "sirs": (
        "S: mu*N - F + omega*R - mu*S; I: F - (gamma+mu)*I; R: gamma*I - (omega+mu)*R",
        "beta/(gamma+mu)",
    ),
    "sird": (
        "S: mu*(I+R) - F; I: F - (gamma+alpha+mu)*I; R: gamma*I - mu*R; D: alpha*I",
        "beta/(gamma+alpha+mu)",
    ),
    "sirsd": (
        "S: mu*(I+R) - F + omega*R; I: F - (gamma+alpha+mu)*I; R: gamma*I - (omega+mu)*R; D: alpha*I",
        "beta/(gamma+alpha+mu)",
    ),
    "sei": ("S: mu*N - F - mu*S; E: F - (sigma+mu)*E; I: sigma*E - mu*I", "beta*sigma/(sigma+mu)/mu"),
    "seis": (
        "S: mu*N - F + gamma*I - mu*S; E: F - (sigma+mu)*E; I: sigma*E - (gamma+mu)*I",
        "beta*sigma/(sigma+mu)/(gamma+mu)",
    ),
    "seir": (
        "S: mu*N - F - mu*S; E: F - (sigma+mu)*E; I: sigma*E - (gamma+mu)*I; R: gamma*I - mu*R",
        "beta*sigma/(sigma+mu)/(gamma+mu)",
    ),
    "seirs": (
        "S: mu*N - F + omega*R - mu*S; E: F - (sigma+mu)*E; I: sigma*E - (gamma+mu)*I;"
        "R: gamma*I - (omega+mu)*R",
        "beta*sigma/(sigma+mu)/(gamma+mu)",
    ),
    "msir": (
        "S: delta*M - F - mu*S; M: mu*N - (delta+mu)*M; I: F - (gamma+mu)*I; R: gamma*I - mu*R",
        "beta*delta/(delta+mu)/(gamma+mu)",
    ),
    "mseir": (
        "S: delta*M - F - mu*S; M: mu*N - (delta+mu)*M; E: F - (sigma+mu)*E; I: sigma*E - (gamma+mu)*I;"
        "R: gamma*I - mu*R",
        "beta*delta/(delta+mu)*sigma/(sigma+mu)/(gamma+mu)",
    ),
    "mseirs": (
        "S: delta*M - F + omega*R - mu*S; M: mu*N - (delta+mu)*M; E: F - (sigma+mu)*E;"
        "I: sigma*E - (gamma+mu)*I; R: gamma*I - (omega+mu)*R",
        "beta*delta/(delta+mu)*sigma/(sigma+mu)/(gamma+mu)",
    ),
    "si_vertical": (
        "S: b*(S + (1-rho)*I) - F - mu*S; I: b*rho*I + F - (mu+alpha)*I",
        "(beta + b*rho)/(mu+alpha)",
    ),
    "sircm": (
        "S: eta*R - beta*S*I/(S+I+R+C+M) - mu*S; I: F - (delta+zeta+gamma)*I;"
        "R: delta*I + xi*C + mu*S - eta*R; C: zeta*I - (xi+nu)*C; M: gamma*I + nu*C",
        "beta*eta/(eta+mu)/(delta+zeta+gamma)",
    ),
    "sir_delay": ("S: -F; I: F - (gamma+alpha)*I; R: gamma*I", "beta/(gamma+alpha)"),
    "sir_confinement": (
        "S: Lambda - (1-alpha)*F - alpha*S; I: (1-alpha)*(1-delta)*F - (gamma+delta)*I;"
        "R: alpha*S + (1-alpha)*delta*F + (gamma+delta)*I",
        "beta*(1-alpha)*(1-delta)/(gamma+delta)",
    ),
    "seir_presymptomatic": (
        "S: Lambda - (beta1*I + beta2*E)*S/N - mu*S; E: (beta1*I + beta2*E)*S/N - (sigma+mu)*E;"
        "I: sigma*E - (gamma+mu)*I; R: gamma*I - mu*R",
        "(beta2 + beta1*sigma/(gamma+mu))/(sigma+mu)",
    ),
    "seir_behavior": (
        "S: Lambda - (1-alpha)*(beta1*I*(1-D)^k + beta2*E)*S/N - mu*S;"
        "E: (1-alpha)*(beta1*I*(1-D)^k + beta2*E)*S/N - (sigma+mu)*E; I: sigma*E - (gamma+mu)*I;"
        "R: gamma*I - mu*R; D: d - lambda*D",
        "(1-alpha)*(beta2 + beta1*(1 - d/lambda)^k*sigma/(gamma+mu))/(sigma+mu)",
    ),
    "sair": (
        "S: Delta - beta*(v1*Iu + v2*Ir)*S/N - mu*S; A: beta*(v1*Iu + v2*Ir)*S/N - (sigma+mu)*A;"
        "Iu: sigma*(1-rho)*A - (gamma_u+d1+mu)*Iu; Ir: sigma*rho*A - (gamma_r+d2+mu)*Ir;"
        "R: gamma_u*Iu + gamma_r*Ir - mu*R; D: d1*Iu + d2*Ir",
        "beta*sigma/(sigma+mu)*(v1*(1-rho)/(gamma_u+d1+mu) + v2*rho/(gamma_r+d2+mu))",
    ),
    "reed_frost": ("S: log(1-p)*S*I; I: -log(1-p)*S*I - I; R: I", "-log(1-p)*100"),
    "verhulst": ("rest: 0; C: r*C*(1 - C/K)", None),
}


def test_every_entry_is_expected():
    assert set(entry_names()) == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_equations_and_r0(name):
    random = np.random.default_rng(1)
    values = {key: random.uniform(0.2, 0.9) if key != "d" else 0.05 for key in entry(name).meanings}
    study = epiloom.Study(model={"use": name}, parameters=values, population={"size": 100})
    problem = plan_of(study).problem()
    derivatives = dict(part.split(":") for part in EXPECTED[name][0].replace(" ", "").split(";"))
    state = random.uniform(0.1, 0.9, len(derivatives))
    values |= dict(zip(derivatives, state, strict=True))
    values["N"] = sum(values[key] for key in derivatives if key != "D")
    values["F"] = values.get("beta", 0) * values.get("S", 0) * values.get("I", 0) / values["N"]
    expected = [float(evaluate(parse(text), values)) for text in derivatives.values()]
    assert System(Setting.of(problem)).change(state) == pytest.approx(expected)
    if name not in ("sir_delay", "reed_frost"):
        printed = [parse(line.text.partition("=")[2]) for line in equations_of(problem)]
        assert [float(evaluate(tree, values)) for tree in printed] == pytest.approx(expected)
    r0 = EXPECTED[name][1]
    assert epiloom.analyze(study).r0 == (r0 and pytest.approx(float(evaluate(parse(r0), values))))


def test_infected_compartments():
    for name in entry_names():
        model = entry(name).declaration()
        ill = ["C"] if name == "verhulst" else [one for one in model.compartments if one[0] in "EIA"]
        assert infected_compartments(model) == ill


@pytest.mark.parametrize(("p", "mean"), [(0.3, 1.726), (1, 3), (0, 1)])
@pytest.mark.parametrize("on_links", [False, True])
def test_a_reed_frost_household(p, mean, on_links):
    triangle = {"kind": "network", "layers": {"home": {"edges": [[1, 2], [2, 3], [1, 3]]}}}
    run = {"until": 9, "runs": 4000, "seed": 1} | ({} if on_links else {"engine": "binomial", "step": 1})
    population = triangle if on_links else {"size": 3}
    study = epiloom.Study(
        model={"use": "reed_frost"}, parameters={"p": p}, population=population, initial={"I": 1}, run=run
    )
    assert study.run().runs["final_R"].mean() == pytest.approx(mean, abs=0.05 * (0 < p < 1))


def test_sheets_hold_their_values_within_their_ranges():
    table = epiloom.diseases().dropna(subset="low")
    assert ((table["low"] <= table["value"]) & (table["value"] <= table["high"])).all()
    assert {one.use for one in sheets().values()} <= set(epiloom.models()["name"])


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python tests/model/catalogue_page.py"
