"""Have the OpenDSS reader compile a feeder, then put back what a script cannot say."""

import dataclasses
import math
from collections import Counter

from adapters.files.networks.cim import classes, switchgear
from adapters.files.networks.cim.feeder.lines import Lines
from adapters.files.networks.cim.feeder.script import FeederScript
from adapters.files.networks.cim.feeder.transformers import Transformers
from adapters.files.networks.cim.feeder.units import Units
from adapters.files.networks.cim.limits import Limits
from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.places import places
from adapters.files.networks.cim.powers import Powers
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.draft import Draft
from adapters.files.networks.opendss import reader as opendss
from adapters.files.networks.opendss import tables
from adapters.files.problems import FileError, Problem

USUAL_HZ = 60.0
# What the OpenDSS reader assumes, and CIM states.
STATED_IN_CIM = (tables.ASSUMED_BREAKERS, tables.ASSUMED_MANUAL, tables.ASSUMED_HOURS)


def read_feeder(topology: Topology) -> Draft:
    model, out = topology.model, topology.out
    powers, limits = Powers(topology), Limits(topology)
    script = _write_script(powers, limits)
    if not out.draft.complete:
        raise FileError(out.draft.problems)
    try:
        draft = opendss.read_text(model.path, script.text)
    except FileError as error:
        raise FileError([_at_its_object(script, each) for each in error.problems]) from None
    problems = [each for each in draft.problems if not each.message.startswith(STATED_IN_CIM)]
    draft.problems[:] = [_at_its_object(script, each) for each in problems]
    _describe_nodes(draft, powers)
    _describe_branches(draft, script, limits)
    if model.all("VoltageLimit"):
        out.warn("a feeder's voltage limits are not applied, so the network's own hold")
    feeders = model.all("Feeder")
    name = feeders[0].name if len(feeders) == 1 else ""
    draft.settings = dataclasses.replace(draft.settings, name=name or out.settings["name"])
    draft.problems += out.finish().problems
    return draft


def _write_script(powers: Powers, limits: Limits) -> FeederScript:
    topology = powers.topology
    script = FeederScript(topology)
    stated = (each.limit("frequency") for each in topology.model.all("BaseFrequency"))
    frequency_hz = next(filter(None, stated), USUAL_HZ)
    script.add(None, "set", defaultbasefrequency=frequency_hz)
    units = Units(script, powers)
    units.add_sources()
    Lines(script, limits, frequency_hz).add_all()
    Transformers(script, limits).add_all()
    units.add_others()
    script.add(None, "set", voltagebases=sorted(set(topology.kv.values())))
    script.add(None, "calcvoltagebases")
    return script


def _at_its_object(script: FeederScript, problem: Problem) -> Problem:
    """Point a problem at the CIM object, since the user never sees the script's lines."""
    number = problem.origin.within.removeprefix("line ").partition(",")[0]
    owner = script.owners[int(number) - 1] if number.isdecimal() else None
    return dataclasses.replace(problem, origin=owner.origin) if owner else problem


def _describe_nodes(draft: Draft, powers: Powers) -> None:
    topology = powers.topology
    customers: Counter[CimObject] = Counter()
    for load in topology.all(*classes.LOADS):
        if topology.is_in_service(load) and topology.is_connected(load):
            customers[topology.node_of(load)] += powers.customers(load)
    nodes, placed = {topology.node_id(n): n for n in topology.equipment_at}, places(topology)
    for position, part in enumerate(draft.nodes.items):
        if node := nodes.get(part.id):
            (x, y), label = placed.get(node, (None, None)), topology.label(node)
            draft.nodes.change(position, label=label, customers=customers[node], x=x, y=y)
            draft.nodes.origins[position] = node.origin
        else:
            draft.nodes.origins[position] = draft.origin


def _describe_branches(draft: Draft, script: FeederScript, limits: Limits) -> None:
    topology = script.topology
    kinds = (*classes.BRANCHES, "TransformerTank")
    branches = {topology.branch_id(b): b for b in script.elements if b.kind in kinds}
    lines = {line.id: position for position, line in enumerate(draft.lines.items)}
    for position, line in enumerate(draft.lines.items):
        branch = branches[line.id.partition(".")[0]]
        whole = topology.model.target(branch, "PowerTransformer") or branch
        hours = [each.duration_h for each in limits.of_branch(whole) if each.duration_h < math.inf]
        # The shortest is safe for whichever of them became the emergency rating.
        emergency_h = line.emergency_h and min(hours, default=line.emergency_h)
        draft.lines.change(position, label=branch.name, emergency_h=emergency_h)
        draft.lines.origins[position] = branch.origin
    fixed = set()
    for position, switch in enumerate(draft.switches.items):
        branch = branches[switch.line.partition(".")[0]]
        draft.switches.origins[position] = branch.origin
        if branch.kind not in classes.SWITCH_KINDS:  # a terminal that is not connected
            draft.switches.change(position, kind="disconnector", control="manual")
            continue
        draft.switches.change(position, **switchgear.switch_columns(topology, branch))
        is_locked = switchgear.is_locked(topology, branch)
        if is_locked and switch.normal_state == "closed":
            fixed.add(position)
        elif is_locked or not topology.is_in_service(branch):
            draft.lines.change(lines[switch.line], in_service=False)
    draft.switches.drop(fixed)
