"""What of an OpenDSS script reaches the engine."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters import load_network
from adapters.files.networks.opendss import allowed
from adapters.files.networks.opendss.script import Script
from adapters.files.networks.opendss.tokens import split
from adapters.files.networks.review import review
from dss import InputError
from tests.support.circuits import HEAD, TAIL, line, load, loaded, solved, two_feeders


def loss_kw(engine):
    return engine.reals("Circuit_Get_Losses")[0] / 1e3


def warnings_of(path):
    return "\n".join(review(path).warnings())


STYLES = """\
/* a block
new line.ghost bus1=x bus2=y
*/
Set DefaultBaseFreq=50 // for Europe
CLEAR
New object=Circuit.Styles 12.47 1.02 bus1=sub ! by position
~ r1=0.05, x1 = 0.4
more r0=(0.2 2 /) x0={0.8}
var @km=2.5 @far=end
New LineCode.c nph=3 rmatrix="0.3 | 0.1 0.3 | 0.1 0.1 0.3" xmatrix='0.9|0.4 0.9|0.4 0.4 0.9' un=km
New Line.first sub mid c 1.5
New "Line.the second" like=first bus1=mid bus2=@far.1.2.3 len=@km
New Load.one bus1=@far.1 phases=1 kv=7.2 kw=100
New Load.two bus1=mid kv=12.47 kw=100
Load.one.kW=400 pf=0.9
BatchEdit Load.t.* kw=900
New Load.idle bus1=mid kv=12.47 kw=5000
Disable Load.idle
Set LoadMult=0.8 VoltageB=[12.47]
calcv
Solve
"""


def test_every_way_to_write_a_model_means_what_it_does_to_the_engine(tmp_path):
    (path := tmp_path / "styles.dss").write_text(STYLES)
    engine = solved(f'redirect "{path}"')
    figures = review(path).figures
    assert figures.loss_kw == pytest.approx(loss_kw(engine), rel=1e-3)
    assert (figures.nodes, figures.load_kw) == (3, 1040)
    assert [each.id for each in load_network(path).lines] == ["first", "the second"]


def test_reading_writes_no_file_and_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    marker = tmp_path / "ran"
    harmful = f"""
        set editor="touch {marker}" datapath=made tracecontrol=yes log=yes recorder=yes querylog=yes
        new generator.g bus1=a2 kv=12.47 kw=10 debugtrace=yes usermodel={tmp_path}/own.so
        new loadshape.s npts=2 mult=(1 2) action=dblsave
        new xycurve.c npts=2 xarray=(file={marker}) csvfile={marker}
        new monitor.m element=line.la1 action=save
        new energymeter.e element=line.sa action=zonedump
        solve
        show voltages
        export currents {marker}
        ex voltages
        sav circuit dir={tmp_path}/saved
        dump
        plot profile
        doscmd touch {marker}
        fileedit model.dss
        alignfile model.dss
        solve mode=yearly number=3
    """
    network = loaded(tmp_path, two_feeders() + harmful)
    assert [path.name for path in tmp_path.iterdir()] == ["model.dss"]
    assert str(tmp_path) not in network.circuit.script
    assert "debugtrace" not in network.circuit.script
    told = warnings_of(tmp_path / "model.dss")
    for part in ("generator.g.usermodel", "xycurve.c.xarray", "loadshape elements", "doscmd"):
        assert part in told


WORDS = st.sampled_from(
    [
        *("new", "edit", "~", "set", "solve", "open", "var", "export", "sh", "setkvbase", "calcv"),
        *("generator.g", "line.la1", "xycurve.c", "generator.g.userm=x", "@v", "@v=(file=x)", "1"),
        *("u", "debug", "csv", "file", "editor", "kw", "bus", "=", ",", "!", "//", "\t", "\x0b"),
        *"\"'()[]{}",
    ]
)


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.tuples(WORDS, st.sampled_from(["", " ", "="])), max_size=8), max_size=3)
)
def test_no_text_gets_a_forbidden_word_through(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "model.dss"
    known = HEAD + line("la1", "sub", "a") + "new generator.g bus1=a\nnew xycurve.c\n"
    try:
        text = Script(path, known + "\n".join("".join(map("".join, row)) for row in rows)).text
    except InputError:
        return
    for command, *parameters in map(split, text.splitlines()):
        assert command.value in (
            "new",
            "edit",
            "set",
            "solve",
            "open",
            "setkvbase",
            "calcvoltagebases",
        )
        assert not any("=" in each.value for each in parameters[command.value in ("new", "edit") :])
        names = {each.name for each in parameters}
        assert names.isdisjoint(allowed.UNSAFE_PROPERTIES)
        assert command.value != "set" or names <= allowed.OPTIONS
    assert Script(path, text).text == text


def test_windows_paths_and_letter_case_are_followed(tmp_path):
    (tmp_path / "Parts" / "Deep").mkdir(parents=True)
    (tmp_path / "Parts" / "Lines.DSS").write_text(line("l", "sub", "a") + "redirect deep\\LOADS\n")
    (tmp_path / "Parts" / "Deep" / "loads.dss").write_bytes(load("é", "a", 70).encode("cp1252"))
    (tmp_path / "XY.csv").write_text("SUB, 1, 2\r\nA\t3.5\t4 ! end\r\n")
    entry = HEAD + 'Redirect "C:\\Users\\Pat\\my model\\parts\\lines.dss"\nBusCoords .\\xy.CSV\n'
    (path := tmp_path / "Master.DSS").write_text(entry.replace("\n", "\r\n"), encoding="utf-16")
    nodes = load_network(path).nodes
    assert [(n.id, n.p_kw, n.x, n.y) for n in nodes] == [("sub", 0, 1, 2), ("a", 70, 3.5, 4)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("redirect missing.dss", "line 5: there is no file 'missing.dss'"),
        ("redirect MODEL.dss", "line 5: model.dss redirects to itself"),
        ("new line.l bus1=sub bus2=a linecode=nothing", "line 5: OpenDSS refuses this: .*nothing"),
        ("new line.l bus1=sub bus2=a phases=99999", "line 5: phases=99999 is not a whole number"),
        ("edit line.nothing length=2", "line 5: there is no 'line.nothing' to change"),
        ("new load.l bus1=sub kw=@size", "line 5: the variable '@size' has no value"),
        ("batchedit load.(a+)+b kw=1", "line 5: the pattern .* is not understood"),
        ("clear", "this script defines no circuit"),
        (line("l", "sub", "a") + "open line.l 1 2", "line.l: only some of its phases are open"),
    ],
)
def test_an_error_names_its_line_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, HEAD + text)


def test_what_is_not_understood_is_listed(tmp_path):
    odd = "new isource.i bus1=a2 amps=5\nnew gadget.g\nload.near.colour=red\nfrobnicate\nreduce\n"
    (path := tmp_path / "odd.dss").write_text(two_feeders(more=odd) + TAIL)
    told = warnings_of(path)
    for part in (
        "isource elements are left out: i",
        "gadget.g",
        "load.colour",
        "line 19",
        "reduce",
    ):
        assert part in told
