"""The `points` commands."""

import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from adapters.cli import points as commands
from adapters.mqtt.connection import Connection
from adapters.scada.points import Device, Point, Reading
from adapters.scada.sparkplug.edge import EdgeNode
from dss.errors import InputError
from tests.support.brokers import Mosquitto, wait_for
from tests.support.processes import Process

KINDS = ("BIRTH", "DATA", "DEATH")
TABLE = """switch,signal,topic,field,metric,coding,scale
6-8@6,position,rtu/1,pos,,iec104
6-8@6,current,rtu/1,ka,,,1000
6-8@6,trip,rtu/1,trip
6-8@6,lockout,rtu/2
6-8@8,position,spBv1.0/g/n,,Pos,boolean
"""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "points.csv").write_text(TABLE)
    return tmp_path / "points.csv"


def invoke(*arguments):
    return CliRunner().invoke(commands.app, list(map(str, arguments)))


def test_the_starter_table_spares_a_file_that_exists(table):
    assert isinstance(invoke("starter", "city556", table).exception, InputError)
    assert table.read_text() == TABLE
    assert invoke("starter", "city556", table, "--force").exit_code == 0
    assert "will be stale at a trip" in invoke("check", "city556", table).stderr
    assert invoke("starter", "city556", table, "--force", "--form", "sparkplug").exit_code == 0
    assert "No problem found." in invoke("check", "city556", table).stdout


def test_check_names_unwatched_breakers_and_lists_every_error(table):
    assert "No point shows a trip of: " in invoke("check", "city556", table).stdout
    table.write_text(TABLE + "".join(f"x{n},trip,t{n}\n" for n in range(5)))
    result = invoke("check", "city556", table)
    assert result.stderr.count("column switch: the network has no switch") == 5
    assert "5 errors" in str(result.exception)


@pytest.mark.parametrize("rebirth", [False, True])
def test_listen_shows_what_is_mapped_unmapped_unreadable_and_silent(tmp_path, table, rebirth):
    edge, heard = Device("g", "n"), []
    metric = Reading(Point("6-8@8", "position", str(edge), "Pos", edge), "on", 1.8e9)
    with (
        Mosquitto(tmp_path) as mosquitto,
        closing(Connection(mosquitto.address, None)) as link,
        closing(EdgeNode(mosquitto.address, edge, [metric])) as node,
    ):
        link.also_hear(["#"], heard.append)
        link.open()
        node.open()
        values = {"pos": 1, "ka": 0.25, "trip": 5, "oil": "\x1b[2J"}
        link.publish("rtu/1", json.dumps(values), retain=True)
        wait_for(lambda: len(heard) == 2)
        listen = ("points", "listen", "city556", "--broker", mosquitto.address, "--points", table)
        with Process(tmp_path, *listen, *["--rebirth"] * rebirth) as listener:
            listener.wait_to_print("Pos = true" if rebirth else "oil")
            node.send(metric._replace(value="off"))
            listener.wait_to_print("6-8@8 position open" if rebirth else "--rebirth asks for")
            assert listener.stop() == 0
    for line in (
        "mapped     rtu/1 pos = 1 -> 6-8@6 position open",
        "rtu/1 ka = 0.25 -> 6-8@6 current 250.0 A",
        "unreadable rtu/1 trip = 5 -> 6-8@6 trip bad: 5 is not a boolean",
        "unmapped   rtu/1 oil = �[2J",
        "Silent: rtu/2",
    ):
        assert line in listener.output
    others = [m.topic for m in heard if m.topic not in ("rtu/1", *map(edge.topic, KINDS))]
    assert others == ["spBv1.0/g/NCMD/n"] * rebirth
