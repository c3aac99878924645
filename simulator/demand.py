"""What the field's loads draw and its generators give, at any moment."""

import math
from datetime import UTC, datetime
from random import Random

import numpy as np

from dss.compiled import Reals
from dss.grid.forecast import Forecast
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.peaks import feeder_heads

DRIFT_S = 6 * 3600.0  # a deviation is drawn this often, and drifts from one draw to the next


class Demand:
    """The profiles, from which each feeder strays by up to the share `deviation`.

    A level depends only on the seed and the time, and not on what was asked before.
    """

    def __init__(self, network: Network, deviation: float = 0.0, seed: int = 0) -> None:
        self._forecast, self._deviation, self._seed = Forecast.of(network), deviation, seed
        self._heads = feeder_heads(network) if deviation else None

    def level_at(self, now: float) -> LoadLevel:
        level = self._forecast.level_at(datetime.fromtimestamp(now, UTC))
        if self._heads is None:
            return level
        part, draw = math.modf(now / DRIFT_S)
        stray = (1 - part) * self._strays(int(draw)) + part * self._strays(int(draw) + 1)
        load, generation = 1 + self._deviation * stray[:, self._heads]
        return LoadLevel(level.scale * load, level.output * generation)

    def _strays(self, draw: int) -> Reals:
        """Return figures from -1 to 1 for load and generation. Half is weather, which all share."""
        random = np.random.default_rng(Random(f"demand {self._seed} {draw}").getrandbits(64))
        own = random.uniform(-1, 1, (2, len(self._forecast.network.nodes)))
        return (random.uniform(-1, 1, (2, 1)) + own) / 2
