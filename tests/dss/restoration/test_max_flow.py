"""The maximum flow, against SciPy's."""

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

from dss.restoration.search.max_flow import maximum_flow


@pytest.mark.parametrize("vertices", [2, 5, 12, 60])
def test_random_graphs_carry_what_scipy_finds(vertices):
    chance = np.random.default_rng(vertices)
    for _ in range(100):
        edges = chance.integers(5 * vertices)  # some are parallel, and some are loops
        tails, heads = chance.integers(vertices, size=(2, edges))
        capacities = chance.integers(20, size=edges)
        graph = csr_array((capacities.astype(np.int32), (tails, heads)), shape=(vertices,) * 2)
        expected = csgraph.maximum_flow(graph, 0, vertices - 1).flow_value
        assert maximum_flow(tails, heads, capacities, 0, vertices - 1) == expected
