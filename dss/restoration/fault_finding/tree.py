"""The tree of checks that finds a fault with the least expected customer-minutes.

It is exact while the states fit in the table. Otherwise the sections are grouped more coarsely,
and the tree ends at a group: it is made anew after each result anyway.
"""

from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.topology import Region
from dss.restoration.fault_finding import costs
from dss.restoration.fault_finding.costs import MOST_STATES, NONE
from dss.restoration.fault_finding.layout import Layout, Means, groupings
from dss.restoration.fault_finding.sections import LINE_SIDE, NODE_SIDE, OUTSIDE, Search, Sections

FEWEST_STATES = 50
MOST_SECTION_VISITS = 1_000_000  # states times sections
MOST_LEVELS = 5  # of checks that follow the first

Kind = Literal["inspect", "test", "remote_test", "read", "trial"]
KINDS: tuple[Kind, ...] = ("inspect", "test", "remote_test", "read", "trial")


class Outcome(NamedTuple):
    side: int | None  # of the switch, on which the fault then is; None if on no tested side
    chance: float
    dark: Flags  # by node: what cannot have supply then
    suspects: Region
    then: "Check | None"


class Check(NamedTuple):
    kind: Kind
    terminal: int | None
    site: int | None  # the node to which the crew goes
    closer: int | None  # the terminal that a trial closes
    minutes: float  # with the journey
    dark: Flags
    expected: float  # the weighted minutes from here until the fault is found
    suspects: Region
    outcomes: list[Outcome]
    lead: int | None = None  # of a test from afar: the terminal on whose line side it is connected

    @property
    def sides(self) -> list[int]:
        """List those that are tested, or that a trial energises, or beyond an indicator."""
        return [each.side for each in self.outcomes if each.side is not None]


class CheckTrees:
    """The best checks for one search."""

    def __init__(self, search: Search, means: Means) -> None:
        self._means, self._sections, network = means, Sections(search), search.network
        usual = topology.trace(network.grid, search.usual_open, network.sources)
        most = max(min(MOST_STATES, MOST_SECTION_VISITS // self._sections.count), FEWEST_STATES)
        for block in groupings(self._sections):
            self._layout = Layout(search, means, self._sections, usual, block)
            problem = self._problem = self._layout.problem
            self._all = (1 << len(problem.blocks)) - 1
            self._table = table = costs.empty_table(problem, most, means.trials)
            if count := costs.list_states(problem, table, self._all):
                sizes = np.bitwise_count(table.states[:count])
                costs.choose(problem, table, sizes.argsort().astype(np.int32))
                return

    def first(self, *, with_trials: bool = True) -> Check:
        crew_at, sites = self._means.crew_at, self._layout.sites
        start = len(sites) + self._means.trials * with_trials
        start = start if crew_at is None else int(sites.searchsorted(crew_at))
        return self._check(self._all, start, MOST_LEVELS)

    def _check(self, state: int, start: int, levels: int) -> Check:
        layout, problem, table = self._layout, self._problem, self._table
        place, suspects = costs.place_of(table, state), layout.suspects(state)
        value, option, site = table.choices[place, start].item()
        chance, dark = table.chance.item(place), self._dark(state)
        expected, node = value / chance, None if site == NONE else layout.sites.item(site)
        if option == NONE:
            minutes = expected / table.dark.item(place)
            return Check("inspect", None, node, None, minutes, dark, expected, suspects, [])
        kind, switch, other, masks = table.options[option].copy().item()
        minutes, onward = problem.minutes.item(kind), start - 1 if kind == costs.TRIAL else site
        if site != NONE:
            minutes += problem.travel_min.item(min(start, len(layout.sites)), site)
        at_node = problem.switches["sides"].item(switch, 0)
        outcomes = [
            self._outcome(None if last else int(not mask & at_node), mask, chance, onward, levels)
            for mask, last in zip(masks.tolist(), (False, False, True), strict=True)
            if mask
        ]
        terminal = layout.terminals.item(switch)
        closer = layout.terminals.item(other) if kind == costs.TRIAL else None
        lead = self._lead(site, masks.item(0)) if kind == costs.REMOTE_TEST else None
        return Check(
            KINDS[kind], terminal, node, closer, minutes, dark, expected, suspects, outcomes, lead
        )

    def _lead(self, site: int, tested: int) -> int | None:
        """Return the terminal at a site that leads to some blocks, unless the site is in them."""
        switches = self._problem.switches
        is_here = (switches["site"] == site) & switches["may_test"]
        joins = is_here[:, None] & (switches["next_to"] & tested != 0)
        if joins[:, NODE_SIDE].any():
            return None
        return self._layout.terminals.item(joins[:, LINE_SIDE].argmax())

    def _outcome(self, side: int | None, state: int, of: float, start: int, levels: int) -> Outcome:
        then = self._check(state, start, levels - 1) if levels else None
        if then and then.kind == "inspect" and self._layout.is_coarse(state):
            then = None
        chance = self._table.chance.item(costs.place_of(self._table, state)) / of
        return Outcome(side, chance, self._dark(state), self._layout.suspects(state), then)

    def _dark(self, state: int) -> Flags:
        """Return the nodes that a state keeps dark. The table then has that state's options."""
        costs.list_options(self._problem, self._table, state)
        self._table.reached[OUTSIDE] = True
        return ~self._table.reached[self._sections.of_node]
