"""The auction and the credit, against the published examples."""

from collections import Counter
from random import Random

import pytest

from dss.grid.elements import Element
from dss.restoration.seeds import ClassifierMessage
from knowledge_base.classifier import Rule, auction, credit

FAULTS = (Element("line", "x"),)


def nodes(first, count):
    return tuple(map(str, range(first, first + count)))


def rule(first, count, strength=10.0):
    return Rule(FAULTS, nodes(first, count), ("tie",), (), strength=strength)


class Noise:
    def __init__(self, *values):
        self._values = iter(values)

    def gauss(self, mean, sigma):
        assert (mean, sigma) == (0, 0.075)
        return next(self._values)


def test_faults_6_8_and_6_9():
    bids = auction(
        ClassifierMessage(FAULTS, nodes(0, 142)), [rule(0, 66), rule(66, 70)], Noise(0, 0)
    )
    assert [bid.specificity for bid in bids] == pytest.approx([0.493, 0.465], abs=0.001)
    assert [bid.amount for bid in bids] == pytest.approx([0.823, 0.813], abs=0.001)
    assert credit(bids) == pytest.approx([11.086, 10.723], abs=0.002)


def test_faults_7_10_and_7_118_and_7_119_where_noise_decides():
    rules = [rule(0, 24, strength=11.038), rule(0, 38)]
    bids = auction(ClassifierMessage(FAULTS, nodes(0, 46)), rules, Noise(0.05, 0))
    assert [bid.amount for bid in bids] == pytest.approx([0.919, 0.939], abs=0.001)
    assert credit(bids) == pytest.approx([12.017, 10.819], abs=0.002)


def test_a_rule_that_routes_no_dark_node_does_not_bid():
    assert auction(ClassifierMessage(FAULTS, nodes(0, 5)), [rule(5, 5)], Random(0)) == []


def test_noise_lets_the_weaker_bid_win_at_the_expected_rate():
    message, rules, noise = (
        ClassifierMessage(FAULTS, nodes(0, 5)),
        [rule(0, 5), rule(0, 5, 11.0)],
        Random(0),
    )
    wins = Counter(auction(message, rules, noise)[0].rule.strength for _ in range(4000))
    # The bids are 0.1 apart, and the difference of two noises has a deviation of 0.106.
    assert wins[10.0] / 4000 == pytest.approx(0.173, abs=0.02)
