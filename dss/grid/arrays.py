"""A network as per-unit arrays, the form that kernels work on.

Each line has two *terminals*: `2 * line` at its from-node and `2 * line + 1` at its to-node.
A switching state is one flag for each terminal, true where it is open.
"""

from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Flags, Indices, Records, inlined, kernel, record

BASE_KVA = 1000.0

Places: TypeAlias = NDArray[np.intp]  # indices as numpy gives them
Terminals = TypeVar("Terminals", bound=int | NDArray[np.integer])

NODE = record(
    is_source=np.bool_,
    set_voltage=np.float64,
    capacity=np.float64,
    shunt=np.complex128,
    availability=np.float64,
    nominal_kv=np.float64,
    floor=np.float64,
    ceiling=np.float64,
    unloaded=np.bool_,  # no source, load, generation, shunt or customer
    busbar=np.bool_,  # unloaded and at a link, as a busbar or a joint in a bay is
)
LINE = record(
    impedance=np.complex128,
    half_shunt=np.complex128,
    tap=np.float64,
    rating=np.float64,
    availability=np.float64,
    standing=np.bool_,  # part of a loop that is closed in the normal state
    is_transformer=np.bool_,
    is_link=np.bool_,  # a connection within a substation, with next to no impedance
)
TERMINAL = record(
    switched=np.bool_,
    remote=np.bool_,
    makes_load=np.bool_,
    breaks_load=np.bool_,
    protects=np.bool_,
    low_side=np.bool_,  # of a transformer that must not feed its high side
    may_magnetise=np.bool_,  # a low side that may all the same energise the transformer alone
    may_parallel=np.int8,  # 1 or -1 where a switch may or may not make one; 0 if the settings say
)


class Grid(NamedTuple):
    nodes: Records
    lines: Records
    terminals: Records
    node_at: Indices  # by terminal
    first: Indices  # node n has the terminals listed[first[n]:first[n + 1]]
    listed: Indices


def connect(nodes: Records, lines: Records, terminals: Records, node_at: Indices) -> Grid:
    first, listed = np.zeros(len(nodes) + 1, np.int32), np.empty(len(node_at), np.int32)
    _list_terminals(node_at, first, listed)
    return Grid(nodes, lines, terminals, node_at, first, listed)


@kernel
def _list_terminals(node_at: Indices, first: Indices, listed: Indices) -> None:
    for node in node_at:
        first[node] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    # Each node's list is filled from its end, which leaves `first` at its beginning.
    for terminal in range(len(node_at) - 1, -1, -1):
        first[node_at[terminal]] -= 1
        listed[first[node_at[terminal]]] = terminal


@inlined
def line_of(terminal: Terminals) -> Terminals:
    return terminal // 2  # type: ignore[return-value]


@inlined
def far_end(terminal: Terminals) -> Terminals:
    """Return the other terminal of the same line."""
    return terminal ^ 1  # type: ignore[return-value]


@inlined
def to_end(terminal: Terminals) -> Terminals:
    """Return the terminal at the `to_node` of the same line."""
    return terminal | 1  # type: ignore[return-value]


@inlined
def is_to_end(terminal: int) -> bool:
    return terminal % 2 == 1


def any_set(flags: Flags) -> bool:
    """Say whether any flag is set, in a quarter of the time that `flags.any()` takes."""
    return bool(np.count_nonzero(flags))


def where_set(flags: Flags) -> Places:
    """Return the indices of the flags that are set, in a quarter of `np.flatnonzero`'s time."""
    return flags.nonzero()[0]


def terminals_of(lines: NDArray[np.integer]) -> Indices:
    terminals = np.empty(2 * len(lines), np.int32)
    terminals[0::2] = 2 * lines
    terminals[1::2] = 2 * lines + 1
    return terminals


def either_end(by_terminal: Flags) -> Flags:
    """Return for each line whether the flag is set at one of its terminals or both."""
    return by_terminal[0::2] | by_terminal[1::2]


def both_ends(by_terminal: Flags) -> Flags:
    return by_terminal[0::2] & by_terminal[1::2]


def at_far_end(by_terminal: Flags) -> Flags:
    """Return for each terminal the flag of the other terminal of its line."""
    return by_terminal.reshape(-1, 2)[:, ::-1].ravel()
