"""The manual against the product: its commands, its links and the fields that it names."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields

import click
import pytest
import yaml

from sweepmesh import __version__
from sweepmesh.cli.main import cli
from sweepmesh.mqtt.messages.sightings import Alert, Sighting
from sweepmesh.mqtt.messages.state import EdgeState, PeerState, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.sim.trial import Outcome
from tests.support import ROOT, sweepmesh

PAGES = [ROOT / "README.md", ROOT / "deploy/README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES += [ROOT / name for name in ("CHANGELOG.md", "CONTRIBUTING.md", "SECURITY.md")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(text):
    lines = re.findall(r"^[$ ]*(?:\.venv/bin/)?sweepmesh ([^>|&\n]*)", text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def every_command(command=cli, path=()):
    yield path, command
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from every_command(command.get_command(None, name), (*path, name))


def parse(arguments):
    """Raises if a command, a flag or a value is not accepted. Runs nothing."""
    known = dict(every_command())
    path = max((path for path in known if tuple(arguments[: len(path)]) == path), key=len)
    assert not isinstance(known[path], click.Group), arguments
    known[path].make_context(path[-1], arguments[len(path) :])


def test_the_parser_refuses_what_does_not_exist():
    with pytest.raises(click.NoSuchOption):
        parse(["head", "test", "pelco-d", "--baud", "9600"])


# test_paper_page.py runs the commands of paper.md, and checks their results too.
RUNNABLE = [p for p in PAGES if commands("".join(blocks(p, "sh"))) and p.name != "paper.md"]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_commands_that_need_no_fleet_run_as_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for arguments in commands("".join(blocks(page, "sh"))):
        result = sweepmesh(*arguments, cwd=tmp_path)
        assert result.returncode == 0, (arguments, result.stderr)


def test_the_other_commands_and_their_flags_exist():
    shown = commands("".join(block for page in PAGES for block in blocks(page, "console")))
    assert len(shown) > 20
    for arguments in shown:
        parse(arguments)


def test_every_help_has_an_example_that_parses():
    for path, command in every_command():
        examples = commands(command.get_help(click.Context(command)).partition("Example:")[2])
        assert examples, path
        for arguments in examples:
            parse(arguments)


def test_the_python_examples_run():
    planned, simulated = (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
        for script in blocks(ROOT / "docs/python.md", "python")
    )
    assert "gate" in planned
    paper, own = map(int, re.findall(r": 108 s after (\d+) wakeups", simulated))
    assert own < paper and simulated.splitlines()[-1].startswith("0 ")


def test_every_link_leads_somewhere_and_the_index_lists_every_page():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]

    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page, name)
    index = ROOT / "docs/README.md"
    listed = {index.name, *re.findall(r"\]\(([^)#]*)\)", index.read_text())}
    assert not [page.name for page in ROOT.glob("docs/*.md") if page.name not in listed]


def test_every_page_that_another_file_names_exists():
    folders = ("agent", "broker_config", "deploy", "examples", "hardware_profiles", "tests")
    files = [*ROOT.iterdir(), *(path for name in folders for path in (ROOT / name).rglob("*"))]
    named = {
        (path, page.decode())
        for path in files
        if path.is_file() and path.suffix != ".pyc" and ".egg-info" not in str(path)
        for page in re.findall(rb"docs/[\w/-]+\.md", path.read_bytes())
    }
    assert len(named) > 20
    assert not [(path, page) for path, page in named if not (ROOT / page).exists()]


@pytest.mark.parametrize(
    ("heading", "kinds"),
    [
        ("State", [State, EdgeState, PeerState]),
        ("View", [View]),
        ("`simulate`", [Outcome]),
        ("Sightings and alerts", [Sighting, Alert]),
    ],
)
def test_every_published_field_is_explained(heading, kinds):
    page = (ROOT / "docs/interfaces.md").read_text()
    common, _ = page.split("\n#", 1)
    text = common + page.split(f"### {heading}\n")[1].split("\n#")[0]
    assert not [f.name for kind in kinds for f in fields(kind) if f"`{f.name}`" not in text]


def test_the_citation_and_the_changelog_are_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
    newest = re.search("^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1]
    assert newest == ("Unreleased" if ".dev" in __version__ else __version__)
