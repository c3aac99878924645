import pytest

from adapters import load_network
from adapters.files.scenarios import load_scenarios
from adapters.files.settings import load_settings
from dss.errors import InputError
from tests.support.network_tables import save_folder, tables

SCENARIO = (
    '{"id": "s", "faults": [{"line": "2"}, {"node": "Łódź 3"}], '
    '"load_scale": 0.5, "locked": ["S3"]}'
)


@pytest.fixture
def network(tmp_path):
    return load_network(save_folder(tmp_path, tables()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize(
    "typed",
    [
        'name = "Łódź 3"\r\nload_scale = 0.5',
        "Name = „Łódź 3”\nLoad Scale = 0,5  # winter",
        'name: Łódź 3\nLOAD_SCALE = "0,5"\nformat_version = 1.0',
    ],
)
def test_network_settings_as_people_type_them(tmp_path, typed, encoding):
    (save_folder(tmp_path, tables()) / "network.toml").write_bytes(typed.encode(encoding))
    found = load_network(tmp_path).settings
    assert (found.name, found.load_scale) == ("Łódź 3", 0.5)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("format_version = 2\nnew_key = 1", "format_version is '2', .* install a newer gridmend$"),
        ("load_scal = 1", "did you mean load_scale"),
        ("load_scale = 1\nLoad_Scale = 2", "load_scale is set twice"),
        ("load_scale = true", "is not a number"),
        ("min_voltage_pu = 95", "min_voltage_pu: 95 is not allowed.*in per unit"),
        ("load_scale = 1,250", "line 1"),
    ],
)
def test_wrong_network_settings(tmp_path, typed, message):
    (save_folder(tmp_path, tables()) / "network.toml").write_text(typed)
    with pytest.raises(InputError, match=message):
        load_network(tmp_path)


def test_settings_as_people_type_them(tmp_path):
    typed = '[Plan]\nOperation Cost = 2,5\nparallels = Never\ncold_load_factor = "1,5"\nseed = 07'
    (path := tmp_path / "settings.toml").write_text(typed, "utf-16")
    plan = load_settings(path).plan
    assert (plan.operation_cost, plan.parallels, plan.cold_load_factor) == (2.5, "never", 1.5)
    assert plan.seed == 7


def test_a_misspelt_setting_is_refused(tmp_path):
    (path := tmp_path / "settings.toml").write_text("[plan]\nparalels = 'never'")
    with pytest.raises(InputError, match=r"plan\.paralels is not a known key"):
        load_settings(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize(
    "typed",
    [
        f"\r\n# winter\r\n{SCENARIO}\r\n\r\n",
        f"[\n{SCENARIO},\n]",
        SCENARIO.replace(", ", ",\n  "),
        SCENARIO.replace('"2"', "2.0").replace("0.5", '"0,5"').replace('"S3"', '" S3"'),
        SCENARIO.replace("locked", "Locked").replace("load_scale", "loadScale"),
    ],
)
def test_scenarios_as_people_save_them(tmp_path, network, typed, encoding):
    (path := tmp_path / "s.jsonl").write_bytes(typed.encode(encoding))
    (found,) = load_scenarios(path, network)
    assert [tuple(fault.element) for fault in found.faults] == [("line", "2"), ("node", "Łódź 3")]
    assert (found.id, found.load_scale, found.locked) == ("s", 0.5, ["S3"])


def test_every_bad_scenario_is_named_by_its_line(tmp_path, network):
    lines = [SCENARIO, SCENARIO[:30], SCENARIO.replace("S3", "S9"), '{"faults": []}']
    (path := tmp_path / "s.jsonl").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"line 2: .*JSON.*line 3: .*'S9'.*line 4: faults"):
        load_scenarios(path, network)


def test_a_misspelt_lock_is_not_ignored_in_silence(tmp_path, network, caplog):
    (path := tmp_path / "s.jsonl").write_text(SCENARIO.replace("locked", "locks"))
    assert load_scenarios(path, network)[0].locked == []
    assert "the key 'locks' is ignored; did you mean locked?" in caplog.text
