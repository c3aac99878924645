"""Read an OpenDSS model as a network's tables, with the circuit that solves it by phase."""

from pathlib import Path

from adapters.files.networks.draft import Draft
from adapters.files.networks.opendss.script import Script
from adapters.files.networks.opendss.tables import draft_of
from adapters.files.problems import Origin, refusal
from adapters.opendss.circuit import OpenDssCircuit
from adapters.opendss.engine import EngineError
from adapters.opendss.survey import StatementError, Survey


def read(path: Path) -> Draft:
    return _draft(path, Script(path))


def read_text(path: Path, text: str) -> Draft:
    """Read a script that was made from the file at `path`."""
    return _draft(path, Script(path, text))


def read_circuit(path: Path, text: str | None = None) -> OpenDssCircuit:
    """Read only the circuit, for tables that exist already."""
    script = Script(path, text)
    return OpenDssCircuit(script.text, _compiled(script))


def _draft(path: Path, script: Script) -> Draft:
    survey = _compiled(script)
    if not survey.converged:
        mend = "look for a value in the wrong unit, or a bus that nothing earths"
        raise refusal(path, "OpenDSS finds no power flow for the model as it stands", mend)
    draft = draft_of(path, script, survey)
    draft.circuit = OpenDssCircuit(script.text)
    return draft


def _compiled(script: Script) -> Survey:
    try:
        return Survey(statement.text for statement in script.statements)
    except StatementError as error:
        origin = script.statements[error.position].origin
        raise refusal(origin, f"OpenDSS refuses this: {error}") from None
    except EngineError as error:  # it looks at the names of buses only when it lists them
        place = Origin(script.statements[-1].origin.file)
        raise refusal(
            place, f"OpenDSS refuses the model: {error}", "look for a mistyped bus"
        ) from None
