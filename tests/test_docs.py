"""The docs keep up with the commands and the settings, and their links lead somewhere."""

import re
from pathlib import Path

import pytest
import typer

from adapters.cli.main import app
from dss.live.state.settings import LiveSettings
from dss.restoration.settings import PlanSettings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def commands(group, path="gridmend"):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


COMMANDS = dict(commands(typer.main.get_command(app)))


def test_every_command_and_setting_is_documented():
    settings = [f"`{key}" for model in (LiveSettings, PlanSettings) for key in model.model_fields]
    assert [name for name in [*COMMANDS, *settings] if name not in MANUAL] == []


def test_every_option_in_an_example_exists():
    scripts = "".join(re.findall(r"```(?:sh|console)\n(.*?)```", MANUAL, re.DOTALL))
    examples = re.findall(r"^(?:\$ )?(gridmend .*)", scripts.replace("\\\n", " "), re.MULTILINE)
    assert len(examples) >= len(COMMANDS)
    for example in examples:
        (command,) = (c for name, c in COMMANDS.items() if f"{example} ".startswith(f"{name} "))
        known = {flag for param in command.params for flag in (*param.opts, *param.secondary_opts)}
        assert set(re.findall(r" (--[\w-]+)", example.partition("#")[0])) <= known, example


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    assert page.parent == ROOT or f"docs/{page.name}" in PAGES[0].read_text()


def test_the_code_names_only_pages_that_exist():
    packages = ("adapters", "deploy", "dss", "knowledge_base", "simulator", "tui")
    files = [
        f for name in packages for f in (ROOT / name).rglob("*") if f.suffix in (".py", ".conf")
    ]
    named = {page for file in files for page in re.findall(r"docs/[\w-]+\.md", file.read_text())}
    assert [page for page in sorted(named) if not (ROOT / page).exists()] == []
