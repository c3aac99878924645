"""How much of a network's single faults the rule base can answer."""

from collections import Counter
from collections.abc import Mapping

from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.restoration.plans import Frozen
from knowledge_base.contingencies import ScenarioResult
from knowledge_base.fitting import misfit
from knowledge_base.store import RuleStore


class Coverage(Frozen):
    rules: dict[str, int]  # by status
    single_faults: int
    with_rule: int
    need_none: int  # training found nothing that switching could restore
    uncovered: list[Place]  # the likeliest first
    share_of_failures: float  # of the yearly failures, those that have a rule or need none
    multiple_faults: int  # that have a rule of their own


def coverage(store: RuleStore, network: Network, rates: Mapping[Element, float]) -> Coverage:
    rules, fitted = list(store), store.layout == network.fingerprint
    in_use = (rule for rule in rules if rule.status != "retired")
    answered = {rule.faults for rule in in_use if fitted or not misfit(rule, network)}
    findings = [ScenarioResult.model_validate_json(text) for text in store.findings().values()]
    restorable = {each.elements for each in findings if each.restored_kw or each.error}
    idle = {each.elements for each in findings if fitted} - restorable - answered
    uncovered = [fault for fault in rates if (fault,) not in answered and (fault,) not in idle]
    return Coverage(
        rules=Counter(rule.status for rule in rules),
        single_faults=len(rates),
        with_rule=sum((fault,) in answered for fault in rates),
        need_none=sum((fault,) in idle for fault in rates),
        uncovered=[Place.of(fault) for fault in sorted(uncovered, key=lambda f: -rates[f])],
        share_of_failures=round(1 - sum(rates[f] for f in uncovered) / sum(rates.values()), 4),
        multiple_faults=sum(len(faults) > 1 for faults in answered),
    )
