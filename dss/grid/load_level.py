"""How much each node draws and generates, relative to the model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class LoadLevel(NamedTuple):
    """Corrections to the model's powers: each is one for all nodes, or one for each."""

    scale: float | NDArray[np.float64]  # on `p_kw` and `q_kvar`
    output: float | NDArray[np.float64] = 1.0  # on all generation, besides
    unmodelled: float | NDArray[np.float64] = 0.0  # per unit: measured where the model has none


class Powers(NamedTuple):
    """What the nodes draw and generate, per unit: at one load level, or with a row for each."""

    load: NDArray[np.complex128]
    generation: NDArray[np.complex128]

    @property
    def net(self) -> NDArray[np.complex128]:
        return self.load - self.generation
