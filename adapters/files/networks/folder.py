"""Load a network from a folder, a workbook, or another tool's file."""

from pathlib import Path

from adapters.files import workbook
from adapters.files.networks import own_format
from adapters.files.networks.assembly import assemble
from adapters.files.networks.draft import Draft
from adapters.files.problems import cause_of, refusal, settle
from adapters.files.text import decode, parse_json
from dss.grid.network import Network

EXAMPLES = Path(__file__).parents[2] / "examples"
SUPPORTED = (
    "give a network folder, an xlsx workbook, pandapower or power-grid-model JSON, "
    "a MATPOWER .m file, an OpenDSS .dss file, a CIM model, city556 or oakvale"
)
BUNDLED = ("city556", "oakvale")


def load_network(source: str | Path) -> Network:
    """Load a network folder, a file in a supported format, `"city556"` or `"oakvale"`.

    Raises `InputError`, naming the file, the place in it and the cause. What cannot be modelled
    is logged as a warning to the logger `gridmend`, which writes to standard error by default.
    """
    return finish(read_draft(source))


def finish(draft: Draft) -> Network:
    network = assemble(draft)
    settle(draft.problems, ", which gridmend check lists")
    assert network is not None  # there is an error otherwise
    return network


def located(source: str | Path) -> Path:
    """Return the path of a network, which may be that of a bundled example."""
    # A user's own folder named oakvale may be older than the example.
    bundled = source == "city556" or (source in BUNDLED and not Path(source).exists())
    return EXAMPLES / source if bundled else Path(source)


def read_draft(source: str | Path) -> Draft:
    path = located(source)
    try:
        if not path.exists() or not str(source):
            raise refusal(path, "there is no such folder or file", SUPPORTED)
    except OSError as error:
        raise refusal(path, cause_of(error, "cannot be read")) from None
    suffix = path.suffix.lower()
    if suffix in (".xml", ".rdf", ".zip") or (path.is_dir() and not own_format.has_nodes(path)):
        from adapters.files.networks.cim import reader as cim

        if not path.is_dir() or cim.recognises(path):
            return cim.read(path)
    if path.is_dir():
        return own_format.read_folder(path)
    if suffix == ".dss":
        from adapters.files.networks.opendss import reader as opendss

        return opendss.read(path)
    if suffix in workbook.SUFFIXES:
        return own_format.read_workbook(path)
    if suffix in (".csv", ".toml"):
        raise refusal(path, "this is one file of a network", "give the folder that holds it")
    if suffix not in (".json", ".m", ".txt", ""):
        raise refusal(path, f"{suffix} files are not read", SUPPORTED)
    from adapters.files.networks.foreign import matpower

    # Ids are numbers in these formats, so a doubt about the code page touches only labels.
    found = decode(path, lenient=suffix == ".m")
    is_json = suffix == ".json" or found.text.lstrip().startswith("{")
    draft = _read_json(path, found.text) if is_json else matpower.read(path, found.text)
    if is_json:
        draft.problems += found.notes(path)
    return draft


def _read_json(path: Path, text: str) -> Draft:
    from adapters.files.networks.foreign import pandapower, power_grid_model

    document = parse_json(text, path)
    if isinstance(document, dict):
        if pandapower.recognises(document):
            return pandapower.read(path, document)
        if power_grid_model.recognises(document):
            return power_grid_model.read(path, document)
    raise refusal(path, "this JSON is no pandapower or power-grid-model network", SUPPORTED)
