"""How fast the network editor answers: python -m benchmarks.editor

It runs headless at 200×50. The peer for keys is a bare Textual app that moves the cursor of a
`DataTable`; for opening, fresh figures and saving it is `check` on the same folder.
"""

import argparse
import asyncio
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from adapters.editing.network import network_editor
from adapters.files.networks.draft import Draft
from adapters.files.networks.review import review
from adapters.files.networks.writer import write_folder
from benchmarks.dashboard import SIZE, Press, Sample, Timed, repeat, time_peer, until
from benchmarks.synthetic import district_network
from dss.grid.elements import Line
from tui.editor.network.app import NetworkEditor

CURSOR: list[Press] = [("down", "line d0."), ("up", "node d0.")]
# For each thing that is timed, the keys that lead there and the keys to repeat.
TOURS: dict[str, tuple[list[str], list[Press]]] = {
    "move in the diagram": (["slash", *"d0.100", "enter"], CURSOR),
    "type in the search": (["slash", *"d0.10"], [("z", "Nothing has"), ("backspace", "d0.100")]),
    "open or close a form": (["escape", "down"], [("s", "new line's id"), ("escape", "SAIFI")]),
    "edit, or undo": ([], [("o", "Make switch"), ("u", "Undone")]),
}


class TimedEditor(Timed, NetworkEditor):
    CSS_PATH = NetworkEditor.CSS_PATH
    CSS, AUTO_FOCUS = NetworkEditor.CSS, NetworkEditor.AUTO_FOCUS


def write_districts(node_count: int, folder: Path, *, one_source: bool) -> None:
    """With one source, all the nodes are in one tree, which is the most for the diagram to walk."""
    network, draft = district_network(node_count), Draft(folder)
    nodes, lines = list(network.nodes), list(network.lines)
    if one_source:
        first, *others = (node for node in nodes if node.kind == "source")
        nodes = [node if node is first else replace(node, kind="load") for node in nodes]
        lines += (Line(f"to {node.id}", first.id, node.id, 0.01, 0.01) for node in others)
    draft.nodes.items, draft.lines.items = nodes, lines
    draft.switches.items, draft.settings = list(network.switches), network.settings
    write_folder(draft, folder)


async def time_editor(
    folder: Path, presses: int
) -> tuple[dict[str, list[Sample]], dict[str, float]]:
    keys: dict[str, list[Sample]] = {}
    waits_s: dict[str, float] = {}
    began = time.perf_counter()
    with network_editor(folder, kind=TimedEditor) as app:
        assert isinstance(app, TimedEditor)
        async with app.run_test(size=SIZE) as pilot:
            await until(lambda: app.diagram.items)
            waits_s["open"] = time.perf_counter() - began
            await until(lambda: not app.figures.is_outdated)
            waits_s["open, with figures"] = time.perf_counter() - began
            for name, (there, tour) in TOURS.items():
                await pilot.press(*there)
                keys[name] = await repeat(app, tour, lambda count: count < presses)

            await pilot.press("s", "enter")
            keys["move, during the analysis"] = await repeat(
                app, [CURSOR[0], ("up", "node N")], lambda _: app.figures.is_outdated
            )
            await pilot.press("down")
            await app.time_key("o", "Make switch")
            began = time.perf_counter()
            await until(lambda: not app.figures.is_outdated)
            waits_s["fresh figures"] = time.perf_counter() - began
            assert app.figures.edited, app.figures.failure
            waits_s["save"] = (await app.time_key("ctrl+s", "no unsaved edits")).wall_s
    return keys, waits_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[556, 50_000])
    parser.add_argument("--presses", type=int, default=40)
    parser.add_argument("--one-source", action="store_true", help="feed all from one node")
    options = parser.parse_args()
    review("city556")  # loads the kernels
    print(f"{'':<32}{'keys':>6}{'median ms':>11}{'worst ms':>10}{'CPU ms':>8}{'CPU/peer':>10}")
    for node_count in options.nodes:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "grid"
            write_districts(node_count, folder, one_source=options.one_source)
            began = time.perf_counter()
            review(folder)
            check_s = time.perf_counter() - began
            keys, waits_s = asyncio.run(time_editor(folder, options.presses))
        peer = asyncio.run(time_peer(options.presses))
        peer_cpu_s = statistics.median(sample.cpu_s for sample in peer)
        print(f"{node_count:,} nodes")
        for name, samples in {"peer: a DataTable's cursor": peer, **keys}.items():
            if samples:
                walls = [1000 * sample.wall_s for sample in samples]
                cpu_s = statistics.median(sample.cpu_s for sample in samples)
                print(
                    f"  {name:<30}{len(walls):>6}{statistics.median(walls):>11.0f}"
                    f"{max(walls):>10.0f}{1000 * cpu_s:>8.1f}{cpu_s / peer_cpu_s:>10.1f}"
                )
        for name, seconds in {"peer: check": check_s, **waits_s}.items():
            print(f"  {name:<30}{seconds:>15.2f} s{seconds / check_s:>28.1f}")


if __name__ == "__main__":
    main()
