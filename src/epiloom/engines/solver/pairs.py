"""Forces on a network: person by person, or through the pairs of the pair approximation."""

from __future__ import annotations

from epiloom.engines.solver.state import Solver
from epiloom.engines.wellmixed.flows import weigh_infectious
from epiloom.engines.wellmixed.system import CONTACT
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact

_FEWEST = 1e-9  # people; under this, pairs per person are a ratio of rounding errors


@compact
def link_forces(solver: Solver, counts: Floats) -> None:
    """The individual-based mean field: each neighbour is infectious with a chance of their own."""
    system, links = solver.system, solver.links
    load, class_of, sources, weights = system.scratch[0], system.class_of, links.sources, links.weights
    alike = system.class_count[0] == 1
    for contact in range(len(system.force)):
        weigh_infectious(system, counts, contact, len(load) > 0, load)
        force = system.force[contact]
        for person in range(len(force)):
            force[person] = 0.0
        for layer in range(len(links.offsets)):
            scale, offsets = system.scale[layer], links.offsets[layer]
            if not system.contact_layers[contact, layer] or (alike and scale[0, 0] == 0.0):
                continue
            for person in range(len(force)):
                total = 0.0
                for entry in range(offsets[person], offsets[person + 1]):
                    other = sources[entry]
                    factor = scale[0, 0] if alike else scale[class_of[person], class_of[other]]
                    total += factor * weights[entry] * load[other]
                force[person] += total


@compact
def pair_contact(solver: Solver, counts: Floats, index: int, state: Floats, change: Floats) -> None:
    """Set the force of a contact channel from the pairs, change the pairs by the infections along their own
    link, and leave in ``pressure[1]`` the force that their other links add."""
    system, pairs, first_pair = solver.system, solver.pairs, solver.plan.first_pair
    channel, rates, class_of = system.channels[index], system.rates, system.class_of
    source, target, contact = channel["source"], channel["target"], channel["contact"]
    through, beside = solver.work.pressure[0], solver.work.pressure[1]
    for cell in range(len(through)):
        for kind in range(through.shape[1]):
            through[cell, kind] = 0.0
    for entry in range(len(pairs.ends)):
        end = pairs.ends[entry]
        if not system.contact_layers[contact, end["layer"]]:
            continue
        weight = end["weight"] * system.scale[end["layer"], class_of[end["cell"]], class_of[end["other"]]]
        for term in range(system.term_offsets[contact], system.term_offsets[contact + 1]):
            first = first_pair + end["first"] + system.terms[term, 0] * end["other_stride"]
            met = weight * rates[system.terms[term, 1], end["other"]] * state[first + source * end["stride"]]
            through[end["cell"], end["kind"]] += met
            change[first + source * end["stride"]] -= met * rates[channel["rule"], end["cell"]]
            if target >= 0:
                change[first + target * end["stride"]] += met * rates[channel["rule"], end["cell"]]
    for cell in range(len(through)):
        people, total = max(counts[source, cell], _FEWEST), 0.0
        for kind in range(through.shape[1]):
            total += through[cell, kind]
            felt = 0.0
            for other in range(through.shape[1]):
                felt += pairs.closure[cell, kind, other] * through[cell, other]
            beside[cell, kind] = felt / people
        system.force[contact, cell] = total / people


@compact
def pair_flows(solver: Solver, counts: Floats, index: int, state: Floats, change: Floats) -> None:
    """Change the pairs as one end takes a channel, for any cause but the other end."""
    system, ends = solver.system, solver.pairs.ends
    channel = system.channels[index]
    for entry in range(len(ends)):
        cell = ends[entry]["cell"]
        if channel["kind"] == CONTACT:
            hazard = system.rates[channel["rule"], cell] * solver.work.pressure[1, cell, ends[entry]["kind"]]
        else:
            people = counts[channel["source"], cell]
            hazard = solver.work.flows[cell] / people if people != 0.0 else 0.0
        shift_end(solver, entry, int(channel["source"]), int(channel["target"]), hazard, state, change)


@compact
def shift_end(
    solver: Solver, entry: int, source: int, target: int, share: float, state: Floats, change: Floats
) -> None:
    """In `change`, move `share` of the pairs of `state` whose end `entry` is in `source` to `target`."""
    end = solver.pairs.ends[entry]
    for other in range(len(solver.system.compartment_of)):
        first = solver.plan.first_pair + end["first"] + other * end["other_stride"]
        moved = share * state[first + source * end["stride"]]
        change[first + source * end["stride"]] -= moved
        if target >= 0:
            change[first + target * end["stride"]] += moved
