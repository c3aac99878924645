"""`verify`, on orders as people save them."""

import json
from pathlib import Path

import pytest
from openpyxl.styles import Font
from typer.testing import CliRunner

import dss
from adapters.cli.main import app
from dss.errors import InputError
from tests.support.network_tables import NODES, SWITCHES, save_folder, save_workbook, tables
from tests.support.processes import run

FAULT = ("--fault-line", "6-8")
SAFE = [("6-8@8", "open"), ("4-8@8", "close")]


def verified(*arguments, network="city556"):
    command = ["verify", *map(str, (network, *arguments))]
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    return result.exit_code, " ".join(result.stdout.split())


def as_objects(steps):
    return [{"switch": switch, "action": action} for switch, action in steps]


def save(path, steps):
    rows = [("Step", "Device", "Action"), *((n, s, a.upper()) for n, (s, a) in enumerate(steps, 1))]
    texts = {
        "plain.csv": "switch,action\n" + "".join(f"{s},{a}\n" for s, a in steps),
        "excel.csv": "\ufeff" + "".join(";".join(map(str, row)) + "\r\n" for row in rows),
        "objects.json": json.dumps(as_objects(steps), indent=2),
        "pairs.json": json.dumps(steps),
        "plan.json": json.dumps({"steps": as_objects(steps)}),
    }
    if path.suffix == ".xlsx":
        return save_workbook(path, {"Order": rows})
    path.write_text(texts[path.name], encoding="utf-8", newline="")
    return path


@pytest.mark.parametrize(
    "name", ["plain.csv", "excel.csv", "order.xlsx", "objects.json", "pairs.json", "plan.json"]
)
def test_each_format_gets_the_same_verdict(tmp_path, name):
    status, text = verified(save(tmp_path / name, SAFE), *FAULT)
    assert (status, "safe. No rule is broken in its 2 steps" in text) == (0, True)
    status, text = verified(save(tmp_path / name, SAFE[::-1]), *FAULT)
    assert status == 3
    assert "Step 1, rule 1 (isolation): closing 4-8@8 energises line 6-8, which is faulted" in text


def test_the_exit_status_tells_unsafe_from_unreadable(tmp_path):
    orders = (SAFE, SAFE[::-1], [("nowhere", "open")])
    done = [run("verify", "city556", save(tmp_path / "plain.csv", o), *FAULT) for o in orders]
    assert [each.returncode for each in done] == [0, 3, 2]
    assert "Traceback" not in done[2].stderr


def test_the_plans_that_plan_prints_are_read_with_their_scenarios(tmp_path):
    (plan, *_) = json.loads(run("plan", "city556", *FAULT, "--json").stdout)["plans"]
    scenario = {"faults": [{"line": "6-8"}], "steps": plan["steps"]}
    rows = [scenario | {"id": "fine"}, scenario | {"id": "tagged", "locked": ["4-8@8"]}]
    (file := tmp_path / "orders.jsonl").write_text("\n".join(map(json.dumps, rows)))
    result = CliRunner().invoke(app, ["verify", "city556", "--scenarios", str(file), "--json"])
    fine, tagged = map(json.loads, result.stdout.splitlines())
    assert not fine.pop("protection")["checked"]
    assert (result.exit_code, fine) == (3, {"id": "fine", "safe": True, "violations": []})
    assert [(v["step"], v["rule"], v["element"]) for v in tagged["violations"]] == [
        (2, 2, "switch 4-8@8")
    ]


def test_a_higher_load_makes_a_safe_order_unsafe(tmp_path):
    status, text = verified(save(tmp_path / "plain.csv", SAFE), *FAULT, "--load-scale", 2)
    assert (status, "Step 2, rule 4 (limits)" in text) == (3, True)


def test_steps_keep_their_authors_numbers_and_switches_may_go_by_label(tmp_path):
    header, *rows = SWITCHES.splitlines()
    labelled = "\n".join([f"{header},label", *(f"{row},Bay [{row[:2]}]" for row in rows)])
    network = save_folder(tmp_path / "net", tables(nodes=NODES, switches=labelled))
    (order := tmp_path / "o.csv").write_text("step,switch,action\n10,S3,close\n20,bay [b4],open\n")
    assert verified(order, network=network)[0] == 0
    status, text = verified(order, "--locked", "B4", network=network)
    assert (status, "Step 20, rule 2 (switchgear): opening B4" in text) == (3, True)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("o.csv", "switch,action\n6-8@8,open\n4-8@88,close\n", r"row 3.*no switch '4-8@88'; did"),
        ("o.csv", "switch,action\n6-8@8,earth\n", "row 2.*open or close, not 'earth'"),
        ("o.csv", "switch,action\n,open\n", "row 2.*no switch is named"),
        ("o.csv", "step,switch,action\n2,6-8@8,open\n1,4-8@8,close\n", "step 1 follows step 2"),
        ("o.csv", "No,switch,action\n2,6-8@8,open\n1,4-8@8,close\n", "step 1 follows step 2"),
        (
            "o.json",
            json.dumps([{"step": 2 - n} | s for n, s in enumerate(as_objects(SAFE))]),
            "follows",
        ),
        ("o.json", '{"lock": ["4-8@8"], "steps": []}', "did you mean locked"),
        ("o.csv", "switch,action\n", "no step"),
        ("o.csv", "name,action\n6-8@8,open\n", "no column switch or device"),
        ("o.json", '{"steps": [{"switch": "6-8@8"}]}', "step 1: a step needs"),
        ("o.json", '{"faults": [{"line": "6-8"}]}', "steps must be a list"),
        ("o.json", '{"steps": [', "o.json"),
    ],
)
def test_an_order_that_cannot_be_read_gets_no_verdict(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        verified(tmp_path / name, *FAULT)


@pytest.mark.parametrize(
    ("adjust", "cause"),
    [
        (lambda book: book.copy_worksheet(book["Order"]), "each hold steps"),
        (lambda book: setattr(book["Order"].row_dimensions[2], "hidden", True), "row 2.*hidden"),
        (lambda book: setattr(book["Order"]["B3"], "font", Font(strike=True)), "row 3.*struck"),
    ],
)
def test_a_workbook_that_a_person_would_read_otherwise_is_refused(tmp_path, adjust, cause):
    path = save_workbook(tmp_path / "o.xlsx", {"Order": [("switch", "action"), *SAFE]}, adjust)
    with pytest.raises(InputError, match=cause):
        verified(path, *FAULT)


def test_a_sheet_with_only_a_permit_is_said_to_have_no_step(tmp_path):
    page = '<meta name="start" content="{}"><table><tr><th>Checked by</th></tr></table>'
    (file := tmp_path / "permit.html").write_text(page)
    with pytest.raises(InputError, match="the order has no step"):
        verified(file, *FAULT)


def test_the_output_of_plan_is_an_order(tmp_path):
    (file := tmp_path / "plans.json").write_text(run("plan", "city556", *FAULT, "--json").stdout)
    assert verified(file)[0] == 0


def test_the_keys_of_a_reconfiguration_are_not_named_as_ignored(city, caplog):
    assert dss.verify(city, {"loss_before_kw": 328.0, "open_lines": []}, []) == []
    assert not caplog.text


def test_the_load_that_is_asked_for_wins_and_ignored_keys_are_named(tmp_path, caplog):
    order = {"load_scale": 0.5, "tagged": ["4-8@8"], "steps": SAFE}
    (file := tmp_path / "o.json").write_text(json.dumps(order))
    assert verified(file, *FAULT, "--load-scale", 2)[0] == 3
    assert "the key 'tagged' is ignored" in caplog.text


def test_steps_may_count_from_zero_and_have_start_times(tmp_path):
    text = "step,switch,action,start\n0,6-8@8,open,08:00\n1,4-8@8,close,08:05\n"
    (tmp_path / "o.csv").write_text(text)
    assert verified(tmp_path / "o.csv", *FAULT)[0] == 0


def timed_order(tmp_path, *flags, **changes):
    steps = [
        {"step": 10, "switch": "SW1003", "action": "open", "minutes": 1, "after": []},
        {"step": 20, "switch": "SW3004", "action": "close", "minutes": 2, "after": [10]},
        {"step": 30, "switch": "SW1001", "action": "open", "minutes": 30, "after": []} | changes,
        {"step": 40, "switch": "SW1003", "action": "close", "minutes": 31, "after": [20, 30]},
    ]
    (path := tmp_path / "order.json").write_text(
        json.dumps({"faults": [{"line": "C01"}], "steps": steps})
    )
    town = Path(__file__).parents[2] / "cases/town"
    return CliRunner().invoke(app, ["verify", str(town), str(path), *flags])


def test_an_order_with_times_is_held_to_the_clock(tmp_path):
    assert timed_order(tmp_path).exit_code == 0
    early = timed_order(tmp_path, minutes=20)
    assert early.exit_code == 3
    assert (
        "Step 30, rule 8 (clock): crew 1 cannot reach SW1001 (High Street RMU in) before minute 30"
        in early.stdout
    )
    assert timed_order(tmp_path, crew=2).exit_code == 3
    assert timed_order(tmp_path, "--crews", "2", crew=2).exit_code == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [({"minutes": "noon"}, "minutes"), ({"crew": 0}, "crew"), ({"after": [40]}, "no step 40")],
)
def test_a_bad_time_names_its_step(tmp_path, change, words):
    error = str(timed_order(tmp_path, **change).exception)
    assert "step 3" in error and words in error
