"""The `edit` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from adapters.cli import studying
from adapters.files.problems import cause_of
from dss.errors import InputError

FILE_SUFFIXES = (".xlsx", ".json", ".m", ".dss", ".xml", ".rdf", ".zip")


def edit(
    source: Annotated[
        str,
        Argument(
            metavar="FOLDER", help="A network folder, or a structure's TOML file. It may be new."
        ),
    ],
    catalogue: studying.CatalogueFile = None,
) -> None:
    """Edit a network or a supply structure, with its findings and figures as you go.

    Example: gridmend import oakvale my_grid && gridmend edit my_grid
    """
    from adapters.files.studies.structures import is_structure_file

    if is_structure_file(source):
        from adapters.editing.structure import edit_structure

        edit_structure(Path(source), catalogue)
        return
    from adapters.editing.network import network_editor
    from adapters.editing.running import run_editor

    with network_editor(_folder(source), catalogue) as editor:
        run_editor(editor)


def _folder(source: str) -> Path:
    """Return the folder to edit, and refuse what is never written."""
    from adapters.files.networks.folder import EXAMPLES, located

    if not source:
        raise InputError("name the folder to edit")
    path = located(source)
    make = f"make a folder of it with: gridmend import {source} my_grid"
    try:
        is_file = path.is_file()
    except OSError as error:
        raise InputError(f"{source}: {cause_of(error, 'cannot be read')}") from None
    if path.resolve().is_relative_to(EXAMPLES.resolve()):
        raise InputError(f"{source} is a bundled example, which is never written; {make}")
    if path.suffix.lower() in (".csv", ".toml") and not path.is_dir():
        raise InputError(f"{source}: this is one file of a network; give the folder that holds it")
    if is_file:
        raise InputError(f"{source}: only a network folder can be edited; {make}")
    if path.suffix.lower() in FILE_SUFFIXES and not path.exists():
        raise InputError(f"{source}: there is no such file, and a new network is a folder")
    return path
