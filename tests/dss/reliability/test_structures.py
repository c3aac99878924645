import itertools
import math

import networkx as nx
import pytest
from pytest import approx

from dss.errors import InputError
from dss.reliability.indices import assess
from dss.reliability.structure import decomposition
from dss.reliability.structure.analysis import analyse
from dss.reliability.structure.load_point import load_point_structure
from dss.reliability.structure.model import Structure
from dss.reliability.study import ReliabilityStudy
from tests.support.structures import random_structure, structure_of
from tests.support.studied_networks import random_failing_network, village

BRIDGE = [(1.4, 8.76), (0.8, 87.6), (0.8, 87.6), (1.4, 8.76), (1, 87.6)]


def cuts_of(result):
    return {frozenset(f"{e}{'*' * (e in c.active)}" for e in c.elements) for c in result.cut_sets}


def test_series_and_parallel():
    series = analyse(structure_of("series(1, 2)", [(0.5, 2), (0.25, 8)]))
    assert (series.failures_per_year, series.outage_h_per_year) == approx((0.75, 3))
    parallel = analyse(structure_of("parallel(1, 2)", [(0.5, 2), (0.25, 8)]))
    assert (parallel.failures_per_year, parallel.duration_h) == approx((0.125 * 10 / 8760, 1.6))


def test_the_published_mixed_structure():
    data = [(0.5, 2.5), (0.2, 1.5), (3, 12), (1.5, 8), (0.1, 10)]
    result = analyse(structure_of("series(parallel(series(1, 3), series(2, 4)), 5)", data))
    assert round(result.failures_per_year, 3) == 0.112
    assert round(result.duration_h, 2) == 9.38
    assert round(result.unavailability, 5) == 1.2e-4


def test_the_published_bridge():
    result = analyse(structure_of("bridge(1, 2, 4, 3, 5)", BRIDGE))
    assert cuts_of(result) == set(map(frozenset, ("14", "23", "135", "245")))
    assert result.unavailability == approx(66.184e-6, abs=5e-10)
    assert result.exact.unavailability == approx(66.182e-6, abs=5e-10)
    assert result.markov.unavailability == approx(result.exact.unavailability, rel=1e-9)
    assert round(result.failures_per_year, 5) == 0.01699
    # The published 34.12 h comes from dividing by the rounded rate.
    assert round(result.outage_h_per_year / 0.01699, 2) == 34.12
    assert round(result.duration_h, 2) == 34.13
    assert result.warnings == []


def test_a_long_chain_takes_a_few_searches_for_each_pair(monkeypatch):
    searches, search = [], Structure.without
    monkeypatch.setattr(Structure, "without", lambda *given: searches.append(1) or search(*given))
    data = {"failures_per_year": 0.5, "repair_h": 10}
    pairs = [data | {"from": n // 2, "to": n // 2 + 1} for n in range(200)]
    result = analyse(structure_of(None, pairs, sources="0", load="100"))
    assert cuts_of(result) == {frozenset((str(n), str(n + 1))) for n in range(1, 200, 2)}
    assert result.exact.unavailability == approx(1 - (1 - (5 / 8760) ** 2) ** 100)
    assert len(searches) < 400


def fails(structure, states):
    """`states` maps components to "" if they are out, or "*" if they have failed actively."""
    whole = structure.graph
    graph = nx.Graph([(a, b) for a in range(whole.size) for b in whole.around(a)])
    graph.add_edges_from(("supply", source) for source in whole.sources.tolist())
    for part, state in states.items():
        graph.remove_nodes_from(part.trips if state else [part.vertex])
    return structure.load not in nx.node_connected_component(graph, "supply")


@pytest.mark.parametrize("seed", range(24))
def test_cuts_and_decomposition_agree_with_trying_every_state(seed):
    structure = random_structure(seed, active=seed >= 8, scale=20)
    parts, exact, failing = structure.components, 0.0, []
    ways = [
        {
            None: 1 - p.unavailability,
            "": p.unavailability - p.switching_share,
            "*": p.switching_share,
        }
        for p in parts
    ]
    for picks in itertools.product(*([pair for pair in way.items() if pair[1]] for way in ways)):
        states = {p: pick[0] for p, pick in zip(parts, picks, strict=True) if pick[0] is not None}
        if fails(structure, states):
            exact += math.prod(chance for _, chance in picks)
            failing.append(frozenset(part.id + state for part, state in states.items()))

    def weaker(cut):
        for name in cut:
            yield cut - {name}
            if name.endswith("*"):
                yield cut - {name} | {name[:-1]}

    minimal = {cut for cut in failing if len(cut) <= 3 and set(failing).isdisjoint(weaker(cut))}
    result = analyse(structure)
    assert cuts_of(result) == {c for c in minimal if len(c) < 3 or "".join(c).count("*") < 2}
    assert result.cut_count == len(cuts_of(result))
    assert (result.exact.unavailability, result.exact.error) == approx((exact, 0), rel=1e-9)
    assert result.markov.unavailability == approx(exact, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_cut_sums_approach_markov_when_outages_are_rare(seed):
    result = analyse(random_structure(seed, active=seed % 2, maintenance=True, scale=0.1))
    if result.warnings:
        assert "larger ones give the rest" in result.warnings[0]
        assert not result.orders[0].count + result.orders[1].count
        return
    assert result.failures_per_year == approx(result.markov.failures_per_year, rel=0.01)
    assert result.unavailability == approx(result.markov.unavailability, rel=0.01)


def test_an_active_failure_of_a_breaker_cuts_both_circuits():
    line = {"failures_per_year": 0.5, "repair_h": 10, "switching_h": 1}
    breaker = {"failures_per_year": 0.1, "repair_h": 20, "breaker": True}
    active = breaker | {"active_share": 0.3, "switching_h": 2}
    data = [breaker, line, active, breaker, line, breaker]
    result = analyse(structure_of("parallel(series(1, 2, 3), series(4, 5, 6))", data))
    assert [cut for cut in cuts_of(result) if "*" in "".join(cut)] == [{"3*"}]
    assert (result.orders[0].failures_per_year, result.orders[0].duration_h) == approx((0.03, 2))


def test_three_long_chains_are_summed_without_listing_every_cut():
    chains = (", ".join(map(str, range(first, first + 60))) for first in (1, 61, 121))
    layout = f"parallel({', '.join(f'series({chain})' for chain in chains)})"
    result = analyse(structure_of(layout, [(0.1, 8.76)] * 179 + [(0.2, 8.76)]), listed=7)
    assert (result.cut_count, len(result.cut_sets)) == (60**3, 7)
    assert all("180" in cut.elements for cut in result.cut_sets)
    assert result.unavailability == approx(0.006 * 0.006 * 0.0061)
    chain = 1 - (1 - 1e-4) ** 60
    last = 1 - (1 - 1e-4) ** 59 * (1 - 2e-4)
    assert result.exact.unavailability == approx(chain * chain * last, rel=1e-9)


def test_a_mesh_too_wide_to_decompose_gets_true_bounds(monkeypatch):
    data = [
        {"from": str(a), "to": str(b), "failures_per_year": 50, "repair_h": 20}
        for a, b in nx.grid_2d_graph(6, 6).edges
    ]
    structure = structure_of(None, data, sources=["(0, 0)"], load="(5, 5)")
    full = decomposition.decompose(structure)
    monkeypatch.setattr(decomposition, "WORK", 0)
    rough = decomposition.decompose(structure)
    assert full.error == 0
    assert rough.unavailability < full.unavailability < rough.unavailability + rough.error


@pytest.mark.parametrize(("source", "is_settled_nearby"), [("(1, 1)", True), ("(5, 5)", False)])
def test_a_wide_mesh_is_bounded_by_the_surroundings_of_its_load(
    monkeypatch, source, is_settled_nearby
):
    data = [
        {"from": str(a), "to": str(b), "failures_per_year": 2, "repair_h": 20}
        | ({"switching_h": 1} if n in (3, 30) else {"breaker": True})
        for n, (a, b) in enumerate(nx.grid_2d_graph(6, 6).edges)
    ]
    structure = structure_of(None, data, sources=[source], load="(0, 0)")
    full = decomposition.decompose(structure)
    monkeypatch.setattr(decomposition, "NEARBY", 40)
    monkeypatch.setattr(decomposition, "WIDE", 4)
    near = decomposition.decompose(structure)
    assert full.error < 1e-15
    assert (near != full) == is_settled_nearby
    assert near.unavailability <= full.unavailability <= near.unavailability + near.error
    assert near.error < 1e-3 * full.unavailability


def test_fuzzy_data_give_nested_intervals():
    data = [{"failures_per_year": [1, 2, 4], "repair_h": [2, 4, 6, 8]}, (1, 3)]
    result = analyse(structure_of("series(1, 2)", data))
    cuts = {cut.alpha: cut for cut in result.fuzzy}
    assert cuts[0].failures_per_year == approx((2, 5))
    assert cuts[0.5].outage_h_per_year == approx((1.5 * 3 + 3, 3 * 7 + 3))
    assert cuts[1].outage_h_per_year == approx((11, 15))
    durations = [(rate * hours + 3) / (rate + 1) for rate in (1, 4) for hours in (2, 8)]
    assert (
        2 <= cuts[0].duration_h[0] <= min(durations) < max(durations) <= cuts[0].duration_h[1] <= 8
    )


def test_the_catalogue_is_scaled_by_units():
    data = [
        {"type": "Cable 15kV", "units": 2.5},
        {"type": "transformer 110/15 kV", "repair_h": 100},
    ]
    result = analyse(structure_of("series(1, 2)", data, load_kw=500))
    assert (result.failures_per_year, result.outage_h_per_year) == approx((0.61, 6.6 + 6))
    assert result.ens_mwh == approx(6.3)


def test_it_warns_where_the_approximations_fail():
    (warning,) = analyse(structure_of("parallel(1, 2)", [(1, 100), (1, 1)])).warnings
    assert warning.startswith("element 1: q is 0.0114, above 0.01")
    (warning,) = analyse(structure_of("parallel(1, 2, 3, 4)", [(1, 8)] * 4)).warnings
    assert "give only 0% of the exact q" in warning


@pytest.mark.parametrize("seed", range(10))
def test_a_load_points_first_order_cuts_are_its_indices(seed):
    study = ReliabilityStudy(random_failing_network(seed, loops=seed % 2))
    point = assess(study).load_points[-1]
    first = analyse(load_point_structure(study, point.node)).orders[0]
    assert first.failures_per_year == approx(point.failures_per_year)
    assert first.outage_h_per_year == approx(point.outage_h_per_year)


def test_a_load_points_tie_gives_cuts_of_order_two():
    cuts = cuts_of(analyse(load_point_structure(ReliabilityStudy(village()), "B")))
    assert cuts == set(map(frozenset, (["line b"], ["line a*"], ["line c*"], ["line a", "line c"])))


@pytest.mark.parametrize(
    ("layout", "data", "message"),
    [
        ("series(1, 2", [(1, 1)] * 2, "lacks a comma or its closing bracket"),
        ("series(1,, 2)", [(1, 1)] * 2, "an element is missing before ','"),
        ("series(1, 2))", [(1, 1)] * 2, "comes after its end"),
        ("ring(1, 2)", [(1, 1)] * 2, "'ring' is not series"),
        ("bridge(1, 2)", [(1, 1)] * 2, "a bridge has 5 members, not 2"),
        ("series(1, 1)", [(1, 1)], "'1' is used twice"),
        ("series(1, 3)", [(1, 1)], "there is no element '3'"),
        ("1", [(1, 1)] * 2, "element '2': it is not in the layout"),
        ("1", [(10, 1000)], "more than the whole year"),
        ("1", [(0, 1)], "no element ever fails"),
        ("1", [{"type": "cabel 15 kV"}], "did you mean 'cable 15 kV'"),
        ("1", [{"failures_per_year": 1}], "give failures_per_year and repair_h"),
        ("series(" * 200, [(1, 1)], "nested more than 100 deep"),
    ],
)
def test_a_wrong_description_is_refused(layout, data, message):
    with pytest.raises(InputError, match=message):
        structure_of(layout, data)
