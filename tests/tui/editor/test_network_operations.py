"""Edits of the tables, judged by the network that the reader makes of the saved files."""

import random
from unittest import mock

import pytest

from adapters import load_network
from adapters.files.networks.editable import EditableFolder
from adapters.files.networks.review import review
from dss.errors import InputError
from dss.reliability.api import assess_reliability
from tests.support.edited_folders import ring
from tests.support.samples import sized
from tui.editor.network import adding, forms, operations, splitting
from tui.editor.network.cells import read_cell
from tui.editor.network.feeder import NODES_DRAWN, feeder_round, switches_round, way_to_source
from tui.editor.network.tables import ENDS, NOUNS, EditedTables, Ref, with_edits


class Bench:
    def __init__(self, path):
        self.path, self.folder, self.edits = path, EditableFolder(path), {}
        implies = not (path / "switches.csv").exists()
        self.tables = EditedTables(self.folder.tables, implies_switches=implies)

    def __getitem__(self, name):
        return next(r for t in NOUNS if (r := self.tables.find(t, name)))

    def do(self, operation, *arguments):
        self.edits, done = self.tables.outcome(lambda: operation(self.tables, *arguments))
        self.tables.go_to(self.edits)
        return done.words

    def fill_in(self, form, *arguments, **typed):
        with mock.patch.object(forms, "Form") as dialog:  # its widgets need a running app
            form(self.tables, *arguments)
        _, fields, read = dialog.call_args.args
        offered = {f.name: f.value or next(iter(f.choices), "") for f in fields}
        (self.edits, _), words = read(offered | typed)
        self.tables.go_to(self.edits)
        return words

    def saved(self):
        self.folder.save(with_edits(self.folder.tables, self.edits))
        return load_network(self.path)


@pytest.fixture
def bench(tmp_path):
    return Bench(ring(tmp_path))


def by_id(parts):
    return {part.id: part for part in parts}


@pytest.mark.parametrize("line", ["L1", "L2", "L4"])  # by a rate, an availability and an age
def test_a_split_changes_neither_losses_nor_indices(bench, line):
    before, losses = load_network(bench.path), review(bench.path).figures.loss_kw
    bench.do(splitting.split, bench[line], 0.3, "Joint", "Rest", False)
    after = bench.saved()
    assert len(after.lines) == len(before.lines) + 1
    assert review(bench.path).figures.loss_kw == losses
    was, now = assess_reliability(before), assess_reliability(after)
    assert was.saidi_h > 0
    assert (now.saifi, now.saidi_h) == pytest.approx((was.saifi, was.saidi_h))


def test_dissolving_a_joint_gives_back_the_files(bench):
    bench.do(splitting.split, bench["L1"], 0.25, "Joint", "Rest", True)
    bench.do(splitting.dissolve, bench["Joint"])
    assert bench.edits == {}


def test_joined_lines_add_up_and_keep_the_lower_rating(bench):
    bench.do(operations.set_cell, bench["L4"], "failures_per_year", "0,6")
    bench.do(operations.set_cell, bench["L4"], "repair_h", "8")
    bench.do(operations.delete, bench["L3"])
    words = bench.do(splitting.dissolve, bench["Mill"])
    line = by_id(bench.saved().lines)["L1"]
    assert (line.from_node, line.to_node, line.rating_a) == ("Sub", "Barn", 100)
    assert (line.r_ohm, line.length_km, line.failures_per_year) == (0.6, 3, 0.8)
    assert line.repair_h == 7  # (0.2 × 4 + 0.6 × 8) / 0.8
    assert "800 kW of load and 40 customers" in words
    assert "Check age_years" in words


@pytest.mark.parametrize(
    ("line", "emergency_a", "joined"),
    [("L1", "300", (None, None)), ("L4", "300", (240, 2)), ("L4", "120", (120, 2))],
)
def test_joining_lets_neither_piece_carry_more_in_an_emergency(bench, line, emergency_a, joined):
    bench.do(operations.set_cell, bench[line], "emergency_rating_a", emergency_a)
    bench.do(operations.set_cell, bench[line], "emergency_h", "2")
    bench.do(operations.delete, bench["L3"])
    bench.do(splitting.dissolve, bench["Mill"])
    whole = by_id(bench.saved().lines)["L1"]
    assert (whole.emergency_rating_a, whole.emergency_h) == joined


def test_impedance_and_rates_follow_a_new_length_unless_told_to_stay(bench):
    words = bench.fill_in(forms.new_length, bench["L1"], length_km="3,0")
    bench.fill_in(forms.new_length, bench["L2"], length_km="6")
    bench.fill_in(forms.new_length, bench["L3"], length_km="5")  # it had none
    bench.fill_in(forms.new_length, bench["L4"], length_km="5", per_km=forms.STAY)
    first, second, third, fourth = bench.saved().lines
    assert "r_ohm: 0.4 → 0.6" in words
    assert (first.r_ohm, first.x_ohm, first.failures_per_year, first.repair_h) == (
        0.6,
        0.375,
        0.3,
        4,
    )
    assert second.availability == 0.9998
    assert [(k.length_km, k.r_ohm) for k in (third, fourth)] == [(5, 0.3), (5, 0.2)]


def test_a_node_is_not_fed_from_one_that_it_feeds(bench):
    with pytest.raises(InputError, match="would lose its supply"):
        bench.do(operations.feed_from, bench["Mill"], bench["Barn"])
    bench.do(operations.set_cell, bench["Farm"], "nominal_kv", "20")
    assert "20 kV to 15 kV" in bench.do(operations.feed_from, bench["Barn"], bench["Farm"])


def test_a_new_line_is_like_one_at_the_node_that_it_starts_from(bench):
    words = bench.fill_in(adding.new_node, bench["Sub"], joined="Barn", length_km="2")
    assert bench.saved().lines[-1].r_ohm == 0.4
    assert "that of line L4. It has no failure data" in words
    with pytest.raises(InputError, match="it is a transformer"):
        bench.fill_in(adding.new_node, bench["Sub"], nominal_kv="0.4", length_km="2")


def test_settings_are_changed_in_place_and_a_new_file_is_undone(tmp_path):
    typed = "# żółte ustawienia\r\nLoad Scale = 0,9  # zima\r\nlod = 3\r\n"
    (toml := ring(tmp_path) / "network.toml").write_bytes(typed.encode("cp1250"))
    bench = Bench(tmp_path)
    with pytest.raises(InputError, match="min_voltage_pu: input should be less"):
        bench.fill_in(forms.settings, min_voltage_pu="95")
    bench.fill_in(forms.settings, load_scale="1,2", lod="", name='Łąka "2"')
    assert (bench.saved().settings.load_scale, bench.saved().settings.name) == (1.2, 'Łąka "2"')
    kept = '# żółte ustawienia\r\nLoad Scale = 1.2  # zima\r\nname = "Łąka \\"2\\""\r\n'
    assert toml.read_bytes().decode("cp1250") == kept
    toml.write_text("[load\n")
    with pytest.raises(InputError, match=r"network\.toml changed on the disk"):
        bench.saved()
    with pytest.raises(InputError, match="text editor"):
        Bench(tmp_path).fill_in(forms.settings)

    toml.unlink()
    bench = Bench(tmp_path)
    bench.fill_in(forms.settings, default_repair_h="5")
    assert bench.saved().settings.default_repair_h == 5
    bench.edits = {}
    assert bench.saved().settings.default_repair_h == 12


@pytest.mark.parametrize("name", ["7", "07"])
def test_a_new_id_does_not_take_the_lines_that_say_7_for_007(tmp_path, name):
    for file, spelling in (("nodes.csv", "007"), ("lines.csv", "7")):
        path = ring(tmp_path / spelling) / file
        (tmp_path / file).write_text(path.read_text().replace("Barn", spelling))
    bench = Bench(tmp_path)
    bench.do(operations.rename, bench["Farm"], name)
    assert by_id(bench.saved().lines)["L4"].to_node == "007"


def test_an_open_point_is_not_dissolved_away(bench):
    with pytest.raises(InputError, match="Tie is an open point"):
        bench.do(splitting.dissolve, bench["Farm"])


def test_a_transformer_is_not_split_and_a_refused_edit_leaves_nothing(bench):
    with pytest.raises(InputError, match="already a line L2"):
        bench.do(splitting.split, bench["L1"], 0.5, "Joint", "L2", False)
    assert bench.tables.rows == bench.folder.tables
    bench.do(operations.set_cell, bench["Barn"], "nominal_kv", "0.4")
    with pytest.raises(InputError, match="transformer"):
        bench.do(splitting.split, bench["L4"], 0.5, "Joint", "Rest", False)


def test_implied_switches_stay_implied(tmp_path):
    bench = Bench(ring(tmp_path, switches=False))
    bench.do(splitting.split, bench["L2"], 0.5, "Joint", "Rest", True)
    bench.do(operations.rename, bench["Mill"], "Works")
    assert {"Rest@Farm", "L1@Works"} <= set(by_id(bench.saved().switches))
    assert not (bench.path / "switches.csv").exists()


def test_renaming_a_duplicate_leaves_the_references_with_the_first(tmp_path):
    with (ring(tmp_path) / "nodes.csv").open("a") as file:
        file.write("Mill,load,15,5,0,1,,,,\n")
    bench = Bench(tmp_path)
    bench.do(operations.rename, bench.tables.having("nodes", "id", "Mill")[1], "Other")
    assert by_id(bench.saved().lines)["L1"].to_node == "Mill"


@pytest.mark.parametrize(
    ("column", "typed", "cause"),
    [
        ("r_ohm", "-1", "greater than or equal to 0"),
        ("r_ohm", "", "needed"),
        ("r_ohm", "nan", "not a number"),
        ("r_ohm", "1e999", "not a number"),
        ("rating_a", "1,250", "1250 or 1.250"),
        ("availability", "99", "less than or equal to 1"),
        ("id", "#1", "comment"),
    ],
)
def test_a_wrong_cell_is_refused_with_its_cause(column, typed, cause):
    with pytest.raises(InputError, match=cause):
        read_cell("lines", column, typed)


def test_an_open_point_is_offered_only_its_loop(bench):
    offered = map(bench.tables.id_of, switches_round(bench.tables, bench["L3"]))
    assert set(offered) == {"B1", "S1", "B2"}
    bench.do(operations.add_switch, bench["L4"], "to_node", {"id": "Spur", "kind": "fuse"})
    with pytest.raises(InputError, match="not a closed switch on the loop"):
        bench.do(operations.move_open_point, bench["L3"], bench["Spur"])


def test_a_long_feeder_is_drawn_in_part_and_says_where_it_goes_on():
    count = 5 * NODES_DRAWN
    nodes = {n: {"id": str(n), "kind": "load" if n else "source"} for n in range(count)}
    lines = {n: {"id": f"k{n}", "from_node": str(n - 1), "to_node": str(n)} for n in nodes if n}
    tables = EditedTables({"nodes": nodes, "lines": lines, "switches": {}})
    feeder = feeder_round(tables, Ref("nodes", count // 2))
    drawn = [row.ref.key for row in feeder.rows if row.shape == "node"]
    assert feeder.source == Ref("nodes", 0)
    assert drawn == list(range(drawn[0], drawn[-1] + 1))
    assert [row.beyond.key for row in feeder.rows if row.beyond] == [drawn[0] - 1, drawn[-1] + 1]


@pytest.mark.parametrize("seed", range(sized(3, 100)))
def test_any_run_of_edits_keeps_the_references_whole_and_can_be_undone(tmp_path, seed):
    chance, bench = random.Random(seed), Bench(ring(tmp_path, switches=seed % 2 == 0))
    tables, states = bench.tables, [{}]

    def some(table):
        return Ref(table, chance.choice(sorted(tables.rows[table])))

    for step in range(40):
        if not all(tables.rows[table] for table in NOUNS):
            break
        node, line, switch = map(some, NOUNS)
        end, name = chance.choice(ENDS), f"new{step}"
        row = {"id": name, "from_node": tables.id_of(node), "to_node": "Sub"}
        edits = [
            *[(splitting.split, line, chance.uniform(0.1, 0.9), name, name, step % 2)] * 3,
            (operations.add_line, row | {"r_ohm": "1", "x_ohm": "1"}, [None, None]),
            (operations.move_end, line, end, node),
            (operations.move_switch, switch, line, end),
            (operations.toggle, switch),
            (operations.rename, chance.choice((line, switch)), name),
            (splitting.move_into, node, line, "40%", name),
        ]
        if not tables.is_source(node):
            edits += [(operations.rename, node, name)]
            edits += [(operations.delete, chance.choice((node, line, switch)))]
        if splitting.is_passed_through(tables, node):
            edits += [(splitting.dissolve, node)]
        try:
            bench.do(*chance.choice(edits))
        except InputError:
            continue
        states.append(bench.edits)
    assert len(states) > 5
    network = bench.saved()
    live = {
        node.id for node, fed in zip(network.nodes, network.normal_supply.live, strict=True) if fed
    }
    nodes = [Ref("nodes", key) for key in tables.rows["nodes"]]
    assert live == {tables.id_of(n) for n in nodes if way_to_source(tables, n) is not None}
    for edits in reversed(states):
        tables.go_to(edits)
        assert tables.rows == with_edits(bench.folder.tables, edits)
