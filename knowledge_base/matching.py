"""Which rules speak to an incident, and the seeds that they make together."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from dss.grid import topology
from dss.grid.arrays import line_of
from dss.grid.elements import Element
from dss.restoration.seeds import ClassifierMessage, Order, Seed
from dss.restoration.situation.scenario import Situation
from knowledge_base.classifier import Bid, Rule, load_gap

# These bound the work, whatever the size of the base and of the storm.
MAX_FAULTS = 200
MAX_PAIRED_FAULTS = 12
MAX_NEIGHBOURS = 2
ORDERS_PER_FAULT_SET = 3

# The rules whose faults are exactly one of the sets.
Lookup = Callable[..., list[Rule]]


def matching(lookup: Lookup, situation: Situation) -> list[Rule]:
    """The rules in use for all the faults, for any pair of them, and for each alone.

    A fault with no rule of its own borrows those of the lines and nodes that touch it.
    """
    faults = situation.faults[:MAX_FAULTS]
    pairs = itertools.combinations(faults, 2) if len(faults) <= MAX_PAIRED_FAULTS else ()
    rules = _in_use(lookup(situation.faults, *pairs, *([fault] for fault in faults)))
    known = {fault for rule in rules for fault in rule.faults}
    touching = {near for f in faults if f not in known for near in _touching(situation, f)}
    if borrowed := sorted(touching.difference(faults)):
        rules += _in_use(lookup(*([element] for element in borrowed)))
    return rules


def seeds_from(message: ClassifierMessage, bids: Sequence[Bid], load_scale: float) -> list[Seed]:
    """Return teams of rules that together route the dark nodes, the most promising first."""
    rules = [bid.rule for bid in bids]

    def learned_below(rule: Rule) -> bool:
        return max(rule.cheapest_at, default=0) < load_scale

    def by_load(rule: Rule) -> tuple[bool, int, float]:
        return not rule.cheapest_at, -len(rule.faults), load_gap(rule.cheapest_at, load_scale)

    # A rule from a lighter load has fewer operations; one from a heavier load is surer to fit.
    preferences = (
        sorted(rules, key=lambda rule: (not learned_below(rule), by_load(rule))),
        sorted(rules, key=lambda rule: (learned_below(rule), by_load(rule))),
        rules,
    )
    teams = [_team(message, sorted(rules, key=by_load)), *(_team(message, p) for p in preferences)]
    return list(dict.fromkeys(_seed(team) for team in teams if team))


def orders_from(bids: Sequence[Bid], load_scale: float) -> list[Order]:
    """Return for each set of faults the schedules that were soonest at the nearest loads."""
    by_faults: defaultdict[tuple[Element, ...], list[Rule]] = defaultdict(list)
    for rule in (bid.rule for bid in bids if bid.rule.soonest_at):
        by_faults[rule.faults].append(rule)
    orders = []
    for faults in sorted(by_faults, key=len, reverse=True):
        rules = sorted(by_faults[faults], key=lambda r: (load_gap(r.soonest_at, load_scale), r.id))
        orders += [rule.steps for rule in rules[:ORDERS_PER_FAULT_SET]]
    return orders


def neighbours_of(lookup: Lookup, situation: Situation, seed: Seed, load: float) -> Iterator[Seed]:
    """The seed, with room made on a feeder that it loads.

    The rule for a fault on that feeder says how the part beyond the fault can be fed otherwise.
    """
    network, grid = situation.network, situation.network.grid
    supply = topology.trace(grid, situation.opened, network.sources)
    ties = [network.line_index[line] for line in seed.close_lines if line in network.line_index]
    ends = [node for tie in ties for node in grid.node_at[2 * tie : 2 * tie + 2].tolist()]
    routes = (topology.route(grid, supply, node) for node in ends if supply.inlet[node] >= 0)
    lines = dict.fromkeys(network.lines[line_of(t)].id for route in routes for t in route)
    faults = [[Element("line", line)] for line in itertools.islice(lines, MAX_FAULTS)]
    usable = [
        rule
        for rule in _in_use(lookup(*faults))
        if rule.cheapest_at and set(rule.close_lines).isdisjoint([*seed.close_lines, *lines])
    ]
    usable.sort(
        key=lambda rule: (load_gap(rule.cheapest_at, load), rule.cost, -len(rule.routed_nodes))
    )
    for rule in usable[:MAX_NEIGHBOURS]:
        yield Seed(
            (*seed.rules, rule.id),
            (*rule.close_lines, *seed.close_lines),
            (*seed.open_lines, *rule.open_lines, rule.faults[0].id),
        )


def _in_use(rules: Iterable[Rule]) -> list[Rule]:
    return sorted((rule for rule in rules if rule.is_in_use), key=lambda rule: rule.id)


def _touching(situation: Situation, fault: Element) -> list[Element]:
    network, grid = situation.network, situation.network.grid
    place = network.position(fault)
    if fault.kind == "line":
        line = network.lines[place]
        return [Element("node", line.from_node), Element("node", line.to_node)]
    terminals = grid.listed[grid.first[place] : grid.first[place + 1]].tolist()
    return [Element("line", network.lines[line_of(terminal)].id) for terminal in terminals]


def _team(message: ClassifierMessage, rules: Sequence[Rule]) -> list[Rule]:
    """Pick each rule that speaks for faults that no earlier one did, and adds a route."""
    unrouted, answered, team = set(message.dark_nodes), set[Element](), []
    for rule in rules:
        if answered.isdisjoint(rule.faults) and not unrouted.isdisjoint(rule.routed_nodes):
            team.append(rule)
            answered.update(rule.faults)
            unrouted.difference_update(rule.routed_nodes)
    return team


def _seed(team: Sequence[Rule]) -> Seed:
    members = sorted(team, key=lambda rule: rule.id)
    return Seed(
        tuple(rule.id for rule in members),
        tuple(line for rule in members for line in rule.close_lines),
        tuple(line for rule in members for line in rule.open_lines),
    )
