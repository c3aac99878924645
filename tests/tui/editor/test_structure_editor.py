import asyncio
import tomllib
from contextlib import asynccontextmanager

import pytest
from pytest import approx

from adapters.editing.structure import structure_editor
from adapters.editing.worker import Worker

PAIR = """layout = "parallel(1, 2)"  # two cables
elements = [
  {id = 1, failures_per_year = 1, repair_h = 10},
  {id = 2, failures_per_year = 2, repair_h = 10},
]
"""


@pytest.fixture
def editing(tmp_path, monkeypatch):
    async def in_this_process(_, function, *arguments):
        return await asyncio.to_thread(function, *arguments)

    monkeypatch.setattr(Worker, "ask", in_this_process)

    @asynccontextmanager
    async def session(text=None):
        path = tmp_path / "s.toml"
        if text is not None:
            path.write_text(text)
        with structure_editor(path, None) as app:
            async with app.run_test(size=(100, 34)) as pilot:
                await settled(app, pilot)
                yield app, pilot

    return session


async def settled(app, pilot):
    while app.figures.is_outdated or app.checks.is_outdated or app.status.plain == "Saving…":
        await asyncio.sleep(0.02)
    await pilot.pause()


async def fill(pilot, key, **values):
    await pilot.press(*key)
    for name, value in values.items():
        pilot.app.screen.boxes[name].value = value
    await pilot.press("enter")


def drawn(app):
    return [app.diagram.render_line(y).text.rstrip() for y in range(app.diagram.picture.height)]


async def test_a_new_structure_is_built_by_keys_and_saved_as_a_layout(editing):
    async with editing() as (app, pilot):
        await fill(pilot, "n", failures_per_year="0,5", repair_h="4")
        await fill(pilot, "p", failures_per_year="0.1, 0.2, 0.4")
        await fill(pilot, "n", id="K1")
        await pilot.press("c", *"6 kV ca", "enter", "ctrl+s")
        await settled(app, pilot)
        assert tomllib.loads(app.path.read_text()) == {
            "layout": "parallel(1, series(2, K1))",
            "elements": [
                {"id": 1, "failures_per_year": 0.5, "repair_h": 4},
                {"id": 2, "failures_per_year": [0.1, 0.2, 0.4], "repair_h": 4},
                {"id": "K1", "type": "cable 6 kV"},
            ],
        }
        assert app.figures.edited.outage_h_per_year == approx(2 * (0.8 + 0.244 * 59) / 8760)


async def test_the_drawing_shows_cut_sets_and_failures_and_takes_the_mouse(editing):
    async with editing(PAIR) as (app, pilot):
        assert drawn(app)[1::2] == [
            "          ▣─────┬───[ 1 ]───┬─────▶",
            "                └───[ 2 ]───┘",
        ]
        await pilot.press("f")
        assert "keeps its supply" in app.diagram.border_title
        await pilot.press("down", "f")
        assert "NO SUPPLY" in app.diagram.border_title
        await pilot.press("escape", "x")
        assert "".join(drawn(app)).count("cut") == 2
        await pilot.mouse_down(app.diagram, (17, 2))
        await pilot.mouse_up(app.diagram, (29, 2))
        await fill(pilot, "")
        await settled(app, pilot)
        assert app.state.settings["layout"] == "parallel(1, 2, 3)"
        saved, edited = (float(x) for x in app.indices.paragraphs[3].plain.split()[2:4])
        assert (saved, edited) == approx((200 / 8760, 4000 / 8760**2), rel=1e-3)
        await pilot.press("q")
        assert app.screen.heading == "Leave?"
        await pilot.press("escape", "u")
        assert not app.history.is_unsaved


async def test_a_file_with_mistakes_is_mended_from_its_findings(editing):
    async with editing(PAIR.replace("= 2, repair_h", "= -2, repair")) as (app, pilot):
        assert app.figures.edited is None
        await fill(pilot, ["k", "enter"], failures_per_year="3 2 1", repair="", repair_h="10")
        assert "should rise" in app.screen.outcome.paragraphs[0].plain
        await fill(pilot, "", failures_per_year="2")
        await pilot.press("ctrl+s")
        await settled(app, pilot)
        assert (app.path.read_text(), app.findings.items) == (PAIR, [])


async def test_a_deletion_names_the_junctions_that_it_joins_and_hides_old_shares(editing):
    chain = PAIR.replace('layout = "parallel(1, 2)"', 'sources = "a"\nload = "c"')
    chain = chain.replace("id = 1", 'id = 1, from = "a", to = "b"')
    async with editing(chain.replace("id = 2", 'id = 2, from = "b", to = "c"')) as (app, pilot):
        assert "67%" in drawn(app)[0]
        app.action_delete()
        assert "Delete 1, and join a to b as one junction" in app.status.plain
        assert "%" not in drawn(app)[0]
        await settled(app, pilot)
        assert "100%" in drawn(app)[0]
