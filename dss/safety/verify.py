"""Check a whole switching order against every rule."""

from collections.abc import Iterable

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import either_end
from dss.grid.network import Network
from dss.safety.checks import SWITCHGEAR, Ending, objections_at, objections_to
from dss.safety.replay import Move, Replay
from dss.safety.scope import Scope, struck_feeders
from dss.safety.state import Action, StartingState
from dss.safety.violations import Objection, Violation


def verify(
    network: Network, state: StartingState, steps: Iterable[tuple[str, Action]], done: int = 0
) -> list[Violation]:
    """Return the rules that the steps break: each once for an element, at its first step.

    A step is the id of a switch and an action. An unknown id raises `InputError`. The first
    `done` steps are replayed, but not judged.
    """
    steps = list(steps)
    if not steps and not state.faults:
        return []
    scope = Scope(network, state, _affected(network, state, [switch for switch, _ in steps]), 0)
    replay = Replay(scope, scope.given_open)
    stage, moves, found = replay.start, list[Move](), dict[tuple[int, str], Violation]()
    for number, (switch, action) in enumerate(steps, 1):
        terminal = scope.terminal(switch)
        assert terminal is not None, "the scope is made around the steps"
        if stage.opened[terminal] == (action == "open"):
            position = "open" if action == "open" else "closed"
            text = f"finds it {position} already, so the order was written for another state"
            objections = [(SWITCHGEAR.rule, Objection(f"switch {switch}", text))]
        else:
            moves.append(move := replay.move(stage, terminal))
            objections, stage = list(objections_to(replay, move)), move.after
            if replay.is_urgent(move):  # the rest is judged from the state that it brings about
                replay = Replay(scope, stage.opened)
                stage = replay.start
        for rule, (element, text, _) in objections if number > done else ():
            text = f"{'opening' if action == 'open' else 'closing'} {switch} {text}"
            found.setdefault((rule, element), Violation(number, rule, element, text))
    for rule, objection in objections_at(replay, Ending(stage, moves)):
        found.setdefault((rule, objection.element), Violation(len(steps), rule, *objection))
    return sorted(found.values(), key=lambda violation: (violation.step, violation.rule))


def _affected(network: Network, state: StartingState, switches: list[str]) -> Flags:
    """Return the nodes at the lines that are switched or border on a fault, and those it struck."""
    grid = network.grid
    zone = topology.flood(grid, grid.terminals["switched"].copy(), network.region(state.faults))
    lines = either_end(network.terminal_flags(switches) | zone.border(grid)) | zone.lines
    zone.nodes[grid.node_at[lines.repeat(2)]] = True
    return zone.nodes | struck_feeders(network, state)
