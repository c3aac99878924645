"""The network editor at 80×24, by keys and clicks, on real files."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from textual import events

from adapters import load_network
from adapters.editing import network as opening
from adapters.files.networks.review import review
from dss.reliability.api import assess_reliability
from tests.support.edited_folders import LINES, NODES, ring
from tui.dialogs.dialog import Dialog
from tui.editor.key_order import settled

KEYS = {"/": "slash", " ": "space", ".": "full_stop", "%": "percent_sign", "?": "question_mark"}


class Inline:
    """Stands in for the worker, whose process takes seconds to start; that has its own tests."""

    def __init__(self, make, *arguments):
        self.made, self.may_answer = make(*arguments), asyncio.Event()
        self.may_answer.set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    async def ask(self, function, *arguments):
        await self.may_answer.wait()
        return function(self.made, *arguments)


class Desk:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    async def type(self, *words):
        """Send all keys at once, as a fast typist does. A word in <> is the name of a key."""
        for word in words:
            if word.startswith("<"):
                self.app.post_message(events.Key(word[1:-1], None))
                continue
            for letter in word:
                self.app.post_message(events.Key(KEYS.get(letter, letter), letter))
        await self.until(lambda: not self.app.message_queue_size)
        await self.app.keys_waiting.join()
        await settled(self.app)

    async def find(self, name):
        await self.type(f"/{name}", "<enter>")

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.005)

    def lines(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    async def sees(self, words):
        await self.until(lambda: words in "\n".join(self.lines()))

    async def click(self, words, shift=0, **how):
        await self.sees(words)
        y, line = next((y, line) for y, line in enumerate(self.lines()) if words in line)
        await self.pilot.click(offset=(line.index(words) + shift, y), **how)

    async def fresh(self):
        await self.until(lambda: not self.app.figures.is_outdated and self.app.figures.saved)
        return self.app.figures.edited

    async def save(self):
        await self.type("<ctrl+s>")
        await self.until(lambda: not self.app.history.is_unsaved)
        return load_network(self.app.path)


@pytest.fixture
def editing(monkeypatch):
    monkeypatch.setattr(opening, "Worker", Inline)
    for name in ("COLUMNS", "TERM"):  # a trial sets them for its process
        monkeypatch.setenv(name, "80" if name == "COLUMNS" else "xterm")

    @asynccontextmanager
    async def run(path, catalogue=None):
        with opening.network_editor(path, catalogue) as app:
            async with app.run_test(size=(80, 24)) as pilot:
                yield Desk(app, pilot)

    return run


def by_id(parts):
    return {part.id: part for part in parts}


async def test_a_split_is_saved_with_the_users_own_text_and_undone_past_the_save(editing, tmp_path):
    async with editing(ring(tmp_path)) as desk:
        await desk.sees("Mill ([b]Old mill)")
        await desk.type("/L1", "<enter>", "s0.5", "<enter>")
        network = await desk.save()
        near, far = (by_id(network.lines)[name] for name in ("L1", "L1.2"))
        assert (near.to_node, near.r_ohm, near.failures_per_year) == ("N5", 0.1, 0.05)
        assert (far.to_node, far.r_ohm, far.length_km) == ("Mill", 0.3, 1.5)
        assert (network.switch("B1").line, network.switch("S1").line) == ("L1", "L1.2")
        assert (network.nodes[-1].x, network.nodes[-1].y) == (1, 2)
        assert (tmp_path / "nodes.csv").read_text().startswith(NODES)
        await desk.type("u")
        await desk.save()
        assert (tmp_path / "lines.csv").read_text() == LINES
        await desk.type("U")
        assert len((await desk.save()).lines) == 5


async def test_figures_are_marked_until_they_are_those_of_the_commands(editing, tmp_path):
    saved_kw = review(ring(tmp_path)).figures.loss_kw
    async with editing(tmp_path) as desk:
        notes = [each.words for each in (await desk.fresh()).findings]
        assert "indices: line L3: no failure data, so taken never to fail" in notes
        worker = desk.app.backend._worker
        worker.may_answer.clear()
        await desk.type("/Tie", "<enter>", "OS1", "<enter>")
        await desk.sees("OUTDATED")
        worker.may_answer.set()
        now = await desk.fresh()
        await desk.sees(f"{saved_kw:.1f}")
        await desk.sees(f"↑{now.totals['loss_kw']:.1f}")
        assert "OUTDATED" not in "".join(desk.lines())

        await desk.type("/L2", "<enter>", "f")
        await desk.sees("Taken to have tripped: B2.")
        await desk.sees("52 customers")  # all of them, now that the open point has moved
        await desk.type("<escape>")

        network = await desk.save()
        assert network.switch_ids(network.normally_open) == ["S1"]
        assert now.totals["loss_kw"] == review(tmp_path).figures.loss_kw
        assert now.totals["saidi_h"] == assess_reliability(network).saidi_h
        assert now.of(desk.app.tables.find("lines", "L1"), "current_a") == 0
        assert desk.app.figures.saved is now
        await desk.type("/B2", "<enter>", "o")
        await desk.sees("without 3 dark nodes")


async def test_a_folder_with_errors_is_mended_from_its_findings(editing, tmp_path):
    spoilt = LINES.replace("L2,Sub,Farm,0.6", "L2,Sub,Farm,oops").replace("Mill,Barn", "Mill,Bran")
    (ring(tmp_path) / "lines.csv").write_text(spoilt)
    (tmp_path / "network.toml").write_text("name = []\n")
    async with editing(tmp_path) as desk:
        assert (await desk.fresh()).errors == 3
        await desk.type("f")
        await desk.sees("the network has 3 errors")
        await desk.type("<escape>", "k", "<enter>", "<enter>", "-1", "<enter>")
        await desk.sees("▲ r_ohm: input should be greater")
        await desk.type("<ctrl+u>", "0.6", "<enter>")
        assert (await desk.fresh()).errors == 2
        await desk.type("k", "<enter>", "<enter>", "Barn", "<enter>")
        assert (await desk.fresh()).errors == 1
        await desk.type("k", "<enter>", "Ring", "<enter>")
        assert (await desk.fresh()).errors == 0
        await desk.type("<escape>", "<down>")
        assert (desk.app.selection.table, desk.app.cells.current.column) == ("nodes", "id")
        assert (await desk.save()).settings.name == "Ring"
    assert (tmp_path / "lines.csv").read_text() == LINES


async def test_a_new_network_is_built_from_nothing(editing, tmp_path):
    catalogue = tmp_path / "types.csv"
    catalogue.write_text("type,unit,failures_per_year,repair_h\nour cable,km,0.05,9\n")
    async with editing(tmp_path / "new", catalogue) as desk:
        await desk.type("nSub", "<tab>", "<tab>", "20", "<enter>")
        await desk.type("nA", *["<down>"] * 8, "2", "<down>", "0.4", "<down>", "0.2", "<enter>")
        await desk.type("<up>", "cour", "<enter>", "<down>")
        await desk.type("nB", *["<down>"] * 8, "1", "<enter>", "lSub", "<enter>")
        await desk.type("<down>", "4", "<enter>")
        network = await desk.save()
    assert [(k.id, k.r_ohm, k.failures_per_year, k.repair_h) for k in network.lines] == [
        ("Sub-A", 0.4, 0.1, 9),
        ("A-B", 0.2, 0.05, 9),
        ("B-Sub", 0.8, 0.2, 9),
    ]
    assert network.switch_ids(network.normally_open) == ["B-Sub@Sub"]


async def test_things_are_moved_renamed_and_deleted(editing, tmp_path):
    async with editing(ring(tmp_path)) as desk:
        await desk.type("/Barn", "<enter>", "mfFarm", "<enter>", "2", "<enter>")
        await desk.type("/S1", "<enter>", "mL4", "<enter>", "<enter>")
        await desk.type("/old m", "<enter>", "rWorks", "<enter>", "mc5", "<enter>")
        network = await desk.save()
        assert (network.lines[3].from_node, network.lines[3].r_ohm) == ("Farm", 0.4)
        assert (network.switch("S1").line, network.switch("S1").node) == ("L4", "Farm")
        assert (by_id(network.lines)["L3"].from_node, network.nodes[1].x) == ("Works", 5)
        await desk.type("d")
        await desk.sees("2 lines: L1, L3; 2 switches: B1")
        await desk.type("<enter>")
        assert set(by_id((await desk.save()).switches)) == {"S1", "B2"}


async def test_it_is_worked_by_the_mouse_alone(editing, tmp_path):
    async with editing(ring(tmp_path)) as desk:
        await desk.click("─L1─", shift=4)
        await desk.sees("switch S1")
        await desk.click("normal_state", times=2)
        await desk.click("○open")
        await desk.click("Enter  Set")
        await desk.click("─L2─", shift=1, button=3)
        await desk.click("Add a switch on", times=2)
        await desk.click("○fuse")
        await desk.click("Enter  Add")
        await desk.click("q·quit")
        await desk.click("Save and leave")
        await desk.until(lambda: desk.app.return_code == 0)
    network = load_network(tmp_path)
    assert (network.switch("S1").normal_state, network.switch("L2@Farm").kind) == ("open", "fuse")


async def test_no_way_out_loses_work_nor_overwrites_anothers(editing, tmp_path):
    async with editing(ring(tmp_path / "grid")) as desk:
        await desk.type("/Tie", "<enter>", "o")
        for way in ("q", "<ctrl+c>", "<ctrl+q>"):
            await desk.type(way)
            await desk.sees("edits that are not saved")
            await desk.type("<ctrl+c>", "<escape>")
            assert not isinstance(desk.app.screen, Dialog)
        theirs = tmp_path / "grid" / "switches.csv"
        theirs.write_text(changed := theirs.read_text().replace("B2,", "B9,"))
        await desk.type("qs")
        await desk.sees("Your edits are still here")
        assert desk.app.return_code is None
        await desk.type("c", "<enter>")
        await desk.until(lambda: desk.app.return_code == 0)
    assert theirs.read_text() == changed
    assert not load_network(tmp_path / "grid-copy").normally_open.any()


async def test_a_circuits_topology_is_not_changed_but_its_switches_are(editing, tmp_path):
    (ring(tmp_path) / "network.toml").write_text('circuit = "circuit.dss"\n')
    async with editing(tmp_path) as desk:
        await desk.find("L1")
        for key in "nsmdr":
            await desk.type(key)
            assert "OpenDSS circuit" in desk.app.status.plain
            assert not isinstance(desk.app.screen, Dialog)
        await desk.type("e", *["<down>"] * 6, "<enter>", "9", "<enter>", "o")
        assert desk.app.tables[desk.app.tables.find("lines", "L1")].items() >= {
            ("length_km", "9"),
            ("r_ohm", "0.4"),
        }
        assert desk.app.tables.is_open(desk.app.selection)
        await desk.type("?")
        await desk.sees("Split the selected line")
