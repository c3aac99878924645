"""Fire a timed net's transitions, in many independent runs at once, and record its markings."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dss.compiled import Flags, Reals
from dss.reliability.petri.net import Delay, Net

Tokens = NDArray[np.int16]  # by place and run


class Record(NamedTuple):
    """The markings in which time passed. A step is one timed firing, and all that it sets off."""

    rows: Mapping[str, int]  # by place
    bits: NDArray[np.uint8]  # by eight places, marking and run
    held_h: Reals  # by run and step: how long the marking before it lasted
    firings: int

    def marked(self, place: str) -> Flags:
        """Flag by run the markings with a token in a place: the first, and that after each step."""
        byte, bit = divmod(self.rows[place], 8)
        return np.ascontiguousarray((self.bits[byte] & (128 >> bit)).T, np.bool_)


class _Arcs:
    """The arcs of some transitions, as matrices."""

    def __init__(self, net: Net, rows: Mapping[str, int], *, timed: bool) -> None:
        chosen = [each for each in net.transitions if (each.delay is not None) == timed]

        def matrix(ends: Sequence[Sequence[str]]) -> csr_array:
            columns = [rows[place] for places in ends for place in places]
            starts = np.cumsum([0, *map(len, ends)])
            return csr_array(
                (np.ones(len(columns), np.int16), columns, starts), (len(ends), len(rows))
            )

        self.ids = [each.id for each in chosen]
        self.inputs = matrix([each.inputs for each in chosen])
        self.change = (matrix([each.outputs for each in chosen]) - self.inputs).T.tocsr()

    def enabled(self, tokens: Tokens) -> Flags:
        return np.asarray(self.inputs @ (tokens == 0) == 0)


class _Delays:
    def __init__(self, delays: Sequence[Delay], random: np.random.Generator) -> None:
        distinct = {id(delay.law): delay.law for delay in delays}
        numbers = {key: number for number, key in enumerate(distinct)}
        self.laws, self.random = list(distinct.values()), random
        self.law_of = np.array([numbers[id(delay.law)] for delay in delays])
        self.mean_h = np.array([delay.mean_h for delay in delays])

    def draw_h(self, transitions: NDArray[np.intp]) -> Reals:
        hours: Reals = self.mean_h[transitions]
        laws = self.law_of[transitions]
        for law in np.unique(laws).tolist():
            own = laws == law
            hours[own] *= self.laws[law].draw(self.random, int(own.sum()))
        return hours


def fire(
    net: Net, runs: int, steps: int, random: np.random.Generator, left_h: Mapping[str, Reals]
) -> Record:
    """Run the net from its initial marking. `left_h` has, by run, the delays already under way.

    The net must never be dead, and its immediate transitions must not compete for tokens.
    """
    rows = {place.id: row for row, place in enumerate(net.places)}
    timed, immediate = _Arcs(net, rows, timed=True), _Arcs(net, rows, timed=False)
    delays = _Delays([each.delay for each in net.transitions if each.delay], random)
    clocks_h = np.array(
        [
            left_h[name] if name in left_h else delays.draw_h(np.full(runs, number))
            for number, name in enumerate(timed.ids)
        ]
    )
    tokens = np.array([[place.tokens] for place in net.places], np.int16).repeat(runs, axis=1)
    bits = np.empty(((len(rows) + 7) // 8, steps + 1, runs), np.uint8)
    held_h, every_run, firings = np.empty((runs, steps)), np.arange(runs), 0
    for step in range(steps + 1):
        while (ready := immediate.enabled(tokens)).any():
            tokens += immediate.change @ ready
            firings += int(np.count_nonzero(ready))
        bits[:, step] = np.packbits(tokens > 0, axis=0)
        if step < steps:
            enabled = timed.enabled(tokens)
            first = np.where(enabled, clocks_h, np.inf).argmin(axis=0)
            held_h[:, step] = clocks_h[first, every_run]
            clocks_h -= enabled * held_h[:, step]
            clocks_h[first, every_run] = delays.draw_h(first)
            fired = np.zeros_like(enabled)
            fired[first, every_run] = True
            tokens += timed.change @ fired
    return Record(rows, bits, held_h, firings + runs * steps)
