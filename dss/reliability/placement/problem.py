"""The places where a device can go, and what any choice of them is worth."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dss.compiled import Flags, Indices, Reals
from dss.errors import InputError
from dss.grid.arrays import far_end, line_of
from dss.reliability.effects import Devices, Effects
from dss.reliability.failing import AFTER_MANUAL, AFTER_REMOTE, FailingSwitches
from dss.reliability.graph import indices
from dss.reliability.indices import totals
from dss.reliability.separation import weigh
from dss.reliability.study import Measure, ReliabilityStudy
from dss.validation import shorten

Device = Literal["sectionaliser", "motor"]
Choice = tuple[int, ...]  # sites, in rising order
OBJECTIVES = ("saifi", "saidi", "ens", "cost")


class Tree(NamedTuple):
    """The live elements, each after the one that feeds it."""

    order: list[int]
    parent: Indices  # by element; -1 for a source
    inlet: Indices  # the terminal towards the parent


class PlacementProblem:
    """Where to put devices: sectionalisers at lines' feeding ends, or motors on manual switches.

    `site_costs` are by the line's or the switch's id. Without a `device_cost` for the other sites,
    only those that it lists are used. Without a `failure_probability`, a new sectionaliser never
    fails, and a motorised switch fails as often as before.
    """

    def __init__(
        self,
        study: ReliabilityStudy,
        device: Device,
        objective: Mapping[str, float],
        device_cost: float | None = None,
        site_costs: Mapping[str, float] | None = None,
        failure_probability: float | None = None,
    ) -> None:
        if not 0 <= (failure_probability or 0) <= 1:
            raise InputError(
                f"a device's failure probability must be from 0 to 1, not {failure_probability}"
            )
        if study.settings.backfeed == "planned":
            raise InputError("placement takes the backfeed 'unlimited' or 'none', not 'planned'")
        if {"saifi", "saidi"} & {name for name, weight in objective.items() if weight}:
            study.require_customers()
        self.study, self.layout, self.device = study, study.layout, device
        self.before = totals(study, study.effects, study.failing)
        self.failure_probability = failure_probability
        self._sticks = failure_probability if device == "motor" else failure_probability or 0.0
        self.switches_fail = bool(self._sticks or study.failing)
        self.tree = _tree(study)
        sites, listed = self._sites(), site_costs or {}
        if not 0 <= (device_cost or 0) <= 1e15:
            raise InputError(f"a device's cost must be zero or more, not {device_cost}")
        unfit = ", ".join(name for name in listed if name not in sites)
        self.warnings = [f"no device can be added at {shorten(unfit, 200)}"] if unfit else []
        if listed and device_cost is None:
            sites = {name: terminal for name, terminal in sites.items() if name in listed}
        if not sites:
            what = "manual switch" if device == "motor" else "line without protection of its own"
            raise InputError(f"there is no {what}{' among the sites' * bool(listed)}")
        self.names, self.terminals = list(sites), indices(list(sites.values()))
        self.priced = device_cost is not None or bool(listed)
        self.costs = np.array([listed.get(name, device_cost or 0.0) for name in sites])
        self._weights = self._index_weights(objective)
        # What a site itself adds to the value.
        self.charges: Reals = self.costs * study.settings.prices.annuity * self._weights["cost"]
        self.weights: Reals = np.column_stack([study.share, study.kw])
        nowhere = np.zeros(self.layout.size, np.bool_)
        self.factors = self._factors(nowhere)
        self.fuse_factors: Reals = self._factors(~nowhere)[1] - self.factors[1]
        planned_kwh = study.maintenance_rate * study.maintenance_h
        price = self._weights["cost"] * study.settings.prices.planned_per_kwh
        self.factors[AFTER_MANUAL, :, 1] += price * planned_kwh
        self.matters = [bool(stage.any()) for stage in self.factors]
        self._blinks = study.settings.fuse_saving or bool(self.fuse_factors.any())
        self.tried: dict[Choice, float] = {}

    @cached_property
    def adds_switches(self) -> bool:
        return not self.layout.devices.switched[self.terminals].all()

    def devices(self, choice: Sequence[int]) -> Devices:
        old = self.layout.devices
        new = np.zeros_like(old.switched)
        new[self.terminals[list(choice)]] = True
        protects = old.protects | new if self.device == "sectionaliser" else old.protects
        return Devices(old.switched | new, old.remote | new, protects, old.fuse)

    def sticks(self, choice: Sequence[int]) -> Reals:
        """Return by terminal the probability that its switch fails."""
        sticks = self.layout.sticks.copy()
        if self._sticks is not None:
            sticks[self.terminals[list(choice)]] = self._sticks
        return sticks

    def effects(self, choice: Choice) -> tuple[Effects, FailingSwitches | None]:
        """Return the effects with sound switches, and what failing ones add."""
        devices, sticks = self.devices(choice), self.sticks(choice)
        sound = self.layout.effects(devices)
        return sound, FailingSwitches(self.layout, devices, sticks, sound) if sticks.any() else None

    def value(self, choice: Choice) -> float:
        """Return the objective, where less is better. With no device, a mix of indices is 1."""
        if choice not in self.tried:
            value = self._evaluate(choice)
            if self.switches_fail and (failing := self.effects(choice)[1]):
                value += sum(
                    float(factors @ failing.held(stage, weights))
                    for stage, weights, factors in self._failing_terms
                )
            self.tried[choice] = value + float(self.charges[list(choice)].sum())
        return self.tried[choice]

    def _evaluate(self, choice: Choice) -> float:
        """Evaluate a choice, working out only the stages that matter and that it can change."""
        layout, old, devices = self.layout, self.study.effects, self.devices(choice)
        tripped = old.tripped if self.device == "motor" else layout.tripped(devices.protects)
        if self._blinks:
            blinked, blows_fuse = layout.blinked(devices, tripped)
            fused = self.factors[1] + self.fuse_factors * blows_fuse[:, None]
            stages = [(blinked, self.factors[0]), (tripped, fused)]
        else:
            stages = [(tripped, self.factors[0] + self.factors[1])]
        if self.matters[AFTER_REMOTE]:
            stages.append((layout.after_remote(devices, tripped), self.factors[AFTER_REMOTE]))
        if self.matters[AFTER_MANUAL]:
            last = layout.after_manual(devices) if self.adds_switches else old.after_manual
            stages.append((last, self.factors[AFTER_MANUAL]))
        return sum(
            weigh(runs, self.weights, factors, np.empty((len(runs.members) + 1, 2)))
            for runs, factors in stages
        )

    @cached_property
    def _failing_terms(self) -> list[tuple[int, Reals, Reals]]:
        """Return each stage and weights that count, with their factors by element."""
        study = self.study
        return [
            (stage, weights, factors)
            for weights, measure in zip((study.share, study.kw), self._measures, strict=True)
            for stage, factors in enumerate(study.failing_factors(measure).sum(axis=1))
            if factors.any()
        ]

    def neighbours(self, site: int) -> list[int]:
        """Return the sites next to one: those with no other site between."""
        sides, around = self._sides
        return sorted({other for side in sides[site] for other in around[side]} - {site})

    @cached_property
    def _sides(self) -> tuple[list[list[int]], dict[int, list[int]]]:
        """Return the two parts of the network that each site joins, and each part's sites."""
        ends, size = self.layout.ends, self.layout.size
        between = np.delete(ends, self.terminals, axis=0)
        links = coo_array((np.ones(len(between)), tuple(between.T)), shape=(size, size))
        sides = connected_components(links, directed=False)[1][ends[self.terminals]].tolist()
        around: dict[int, list[int]] = {}
        for site, pair in enumerate(sides):
            for side in pair:
                around.setdefault(side, []).append(site)
        return sides, around

    def _sites(self) -> dict[str, int]:
        network, devices = self.study.network, self.layout.devices
        if self.device == "motor":
            manual = devices.switched & ~devices.remote & ~devices.fuse & self.layout.usable
            return {network.switch_at[t].id: t for t in np.flatnonzero(manual).tolist()}
        inlets = self.tree.inlet[len(network.nodes) :].tolist()
        return {
            network.lines[line_of(t)].id: t for t in inlets if t >= 0 and not devices.protects[t]
        }

    def _index_weights(self, objective: Mapping[str, float]) -> dict[str, float]:
        """Weigh each index by its share of today's value, so that units do not matter."""
        for name, weight in objective.items():
            if name not in OBJECTIVES:
                raise InputError(f"the objective {name!r} is not one of {', '.join(OBJECTIVES)}")
            if not 0 <= weight < 1e15:
                raise InputError(f"the weight of {name} must be zero or more, not {weight:g}")
        used = {name: weight for name, weight in objective.items() if weight}
        if not used or ("cost" in used and len(used) > 1):
            raise InputError("the objective is cost alone, or a mix of saifi, saidi and ens")
        today = {
            "saifi": self.before.saifi,
            "saidi": self.before.saidi_h,
            "ens": self.before.ens_mwh,
        }
        if zero := [name for name in used if today.get(name) == 0]:
            raise InputError(f"{zero[0].upper()} is zero already, and no device can lower it")
        total = sum(used.values())
        return {name: used.get(name, 0) / total / (today.get(name) or 1) for name in OBJECTIVES}

    def _factors(self, blows_fuse: Flags) -> Reals:
        """Return what each dark customer share, and each dark kW, adds, by stage and element."""
        by_measure = [self.study.factors(each, blows_fuse).sum(axis=1) for each in self._measures]
        return np.stack(by_measure, axis=-1)

    @property
    def _measures(self) -> tuple[Measure, Measure]:
        study, weights, prices = self.study, self._weights, self.study.settings.prices
        per_kwh = weights["ens"] / 1000 + weights["cost"] * prices.margin_per_kwh
        return (
            lambda h: (
                weights["saifi"] * study.sustained(h) + weights["saidi"] * study.sustained_h(h)
            ),
            lambda h: (
                per_kwh * study.sustained_h(h) + weights["cost"] * study.unplanned_cost_per_kw(h)
            ),
        )


def _tree(study: ReliabilityStudy) -> Tree:
    network, layout = study.network, study.layout
    supply, node_count = network.normal_supply, len(network.nodes)
    parent, inlet = np.full((2, layout.size), -1, np.int32)
    order = []
    for node in supply.order.tolist():
        if (terminal := supply.inlet.item(node)) >= 0:
            line = node_count + line_of(terminal)
            parent[node], inlet[node] = line, terminal
            parent[line], inlet[line] = network.grid.node_at[far_end(terminal)], far_end(terminal)
            order.append(line)
        order.append(node)
    for terminal in np.flatnonzero(layout.closed & supply.live[network.grid.node_at]).tolist():
        node, line = layout.ends[terminal].tolist()
        if inlet[line] < 0:  # it is open at the far end, or closes a loop
            parent[line], inlet[line] = node, terminal
            order.append(line)
    return Tree(order, parent, inlet)
