"""Fill a rule base from simulated faults.

The searches run anywhere, in any order, and depend only on their scenario and on the rules for
single faults. Their results are learned in the scenarios' order, so the rules do not depend on
the number of workers, nor on where a run was interrupted.
"""

import dataclasses
import hashlib
from collections import defaultdict
from collections.abc import Generator, Iterable
from contextlib import closing
from random import Random
from typing import NamedTuple

from dss.errors import InputError
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.peaks import peak_text
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from dss.spread import Spread, in_turn
from knowledge_base.classifier import FIRST_STRENGTH, Rule, auction
from knowledge_base.contingencies import ScenarioResult
from knowledge_base.rule_base import PlanningRun, RuleBase, plan_with

# Multiples of what the live service may spend.
EVALUATIONS_FACTOR = 5
PATIENCE_FACTOR = 3
NO_TIME_LIMIT_S = 1e9  # a clock would make the result depend on the machine


class _TrainingInput(NamedTuple):
    network: Network
    settings: PlanSettings
    rules: dict[tuple[Element, ...], list[Rule]]

    def lookup(self, *fault_sets: Iterable[Element]) -> list[Rule]:
        keys = dict.fromkeys(tuple(sorted(faults)) for faults in fault_sets)
        return [rule for key in keys for rule in self.rules.get(key, ())]


class Training:
    def __init__(
        self, base: RuleBase, network: Network, settings: PlanSettings, spread: Spread = in_turn
    ) -> None:
        self._base, self._network, self._spread = base, network, spread
        self._settings = settings.model_copy(
            update={
                "max_evaluations": min(EVALUATIONS_FACTOR * settings.max_evaluations, 2**62),
                "patience": PATIENCE_FACTOR * settings.patience,
                "time_limit_s": NO_TIME_LIMIT_S,
            }
        )
        parts = (network.nodes, network.lines, network.switches, network.profiles)
        inputs: tuple[object, ...] = (*parts, network.settings, self._settings)
        inputs += (network.circuit.script,) if network.circuit else ()
        self._setup = hashlib.sha256(ascii(inputs).encode()).hexdigest()[:16]
        with base.store.writing():
            base.store.forget_findings_but(self._setup)
        self.findings = {
            scenario: ScenarioResult.model_validate_json(finding)
            for scenario, finding in base.store.findings(self._setup).items()
        }

    def run(
        self, scenarios: Iterable[Scenario], *, seeded: bool
    ) -> Generator[ScenarioResult, None, None]:
        """Train on each scenario not yet done, and commit as it goes. Close it to stop early."""
        shared = _TrainingInput(
            self._network, self._settings, self._single_rules() if seeded else {}
        )
        waiting = (scenario for scenario in scenarios if scenario.id not in self.findings)
        with closing(self._spread(_study, shared, waiting)) as results:
            for name, finding, planning_run in results:
                with self._base.store.writing():
                    if planning_run:
                        self._base.absorb(self._auctioned(planning_run))
                    self._base.store.add_finding(self._setup, name, finding.model_dump_json())
                self.findings[name] = finding
                yield finding

    def _single_rules(self) -> dict[tuple[Element, ...], list[Rule]]:
        """Return the rules for single faults without their strengths, which change during a run."""
        rules: defaultdict[tuple[Element, ...], list[Rule]] = defaultdict(list)
        for rule in self._base.store:
            if len(rule.faults) == 1:
                rules[rule.faults].append(dataclasses.replace(rule, strength=FIRST_STRENGTH))
        return dict(rules)

    def _auctioned(self, planning_run: PlanningRun) -> PlanningRun:
        """The auction again, at the strengths that the bidders have by now."""
        bidders = {bid.rule.id: bid.rule.faults for bid in planning_run.bids}
        rules = [r for r in self._base.store.with_faults(*bidders.values()) if r.id in bidders]
        noise = Random(f"{self._settings.seed} {planning_run.result.id}")
        return planning_run._replace(bids=auction(planning_run.message, rules, noise))


def _study(
    shared: _TrainingInput, scenario: Scenario
) -> tuple[str, ScenarioResult, PlanningRun | None]:
    try:
        # The load stays at that of the scenario's time, which is a peak.
        timed = Situation.after_trip(shared.network, scenario)
        situation = dataclasses.replace(timed, time=None, forecast=None)
        planning_run = plan_with(shared.lookup, situation, shared.settings, name=scenario.id)
    except InputError as error:  # such as a load that the lines cannot carry
        return scenario.id, ScenarioResult.failed(scenario, str(error)), None
    result = planning_run.result.model_copy(update={"history": []})
    peak = peak_text(shared.network, scenario.time) if scenario.time else None
    return (
        scenario.id,
        ScenarioResult.of(scenario, result, peak),
        planning_run._replace(result=result),
    )
