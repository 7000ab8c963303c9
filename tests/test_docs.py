"""The commands, examples, links and limits in the README and the manual are those of the code."""

import dataclasses
import doctest
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT
from typer.testing import CliRunner

from stableband import limits, load, solve
from stableband.formats.options import ReadOptions, flag
from stableband_harness.cli import build_app
from stableband_harness.deploy.project import start_command
from stableband_harness.model.verbs import VERBS
from stableband_harness.studies.sweeps.grid import MEASURES, TIMERS

PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
FAILING = ("Unsolvable", "Unstable", "UNSAFE", "Seed ")


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """An empty folder, but for the files that the commands name."""
    for name in ("examples", "deploy", "tests", "Makefile"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(sys.prefix == sys.base_prefix, reason="the README uses a virtual environment")
def test_the_readmes_commands_run(checkout):
    # The environment of these tests stands in for the one that make would install; CI has made it that way.
    Path(".venv").symlink_to(sys.prefix)
    installed = [word for file in (".venv/installed", ".venv/installed-dev") for word in ("-o", file)]
    script = [line.split("#")[0].strip() for line in "".join(blocks("README", "sh")).splitlines()]
    script.remove(start_command(swarm=False))  # the tests of containers run this one, and those of the console the next
    script = [line for line in script if "watch" not in line.lower()]
    script[script.index("make test")] = "make test --dry-run"
    prelude = f'make() {{ command make {shlex.join(installed)} "$@"; }}'
    bare = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "ARGS"))}
    done = subprocess.run(["bash", "-ec", "\n".join([prelude, *script])], capture_output=True, text=True, env=bare)
    assert done.returncode == 0, done.stderr
    assert all(each in done.stdout for each in ("kill 'market': recovered", ".venv/bin/pytest", "Cell hall"))
    assert all(Path(name).is_file() for name in ("runs/latest/report.html", "plan.png", "results/paper/paper.png"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_the_manuals_commands_say_what_is_shown(checkout, page):
    commands = re.findall(r"^\$ stableband (.*)\n((?:[^$\n].*\n)*)", "".join(blocks(page, "console")), re.M)
    assert commands
    for command, shown in commands:
        done = CliRunner().invoke(build_app(), shlex.split(command))
        assert done.exit_code == shown.startswith(FAILING), (command, done.exception)
        assert all(line in done.output for line in shown.splitlines()), done.output


def test_the_protocol_shown_is_the_one_that_runs_and_every_column_of_a_sweep_is_described():
    assert blocks("your-protocol", "python") == [(ROOT / "examples" / "protocols" / "first_come.py").read_text()]
    assert [column for column in (*MEASURES, *TIMERS) if f"`{column}`" not in PAGES["sweeps"]] == []


def test_the_readmes_recipe_is_one_that_ci_runs():
    (recipe,) = blocks("README", "python")
    assert recipe in blocks("testing", "python")


def test_the_python_examples_run(checkout):
    failed, attempted = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False, encoding="utf-8")
    assert attempted and not failed


def test_the_example_problems_open_and_every_field_of_a_result_is_described(checkout):
    for text in blocks("formats", "json"):
        Path("problem.json").write_text(text)
        ran = json.loads(CliRunner().invoke(build_app(), ["run", "problem.json", "--on", "sim", "--json"]).stdout)
        assert [name for name in ran | solve(load("problem.json")) if f"`{name}`" not in PAGES["formats"]] == []


def test_every_input_flag_limit_and_event_is_described():
    page = PAGES["inputs"]
    assert [name for field in dataclasses.fields(ReadOptions) if (name := flag(field.name)) not in page] == []
    figures = [f"{value:,}" for name, value in vars(limits).items() if name.isupper() and isinstance(value, int)]
    assert [figure for figure in figures if figure not in page] == []


@pytest.mark.parametrize("do", VERBS)
def test_every_verb_has_a_row_that_lists_just_its_fields(do):
    (fields,) = re.findall(
        rf"^\| [^|]*`{do}`[^|]*\|([^|]*)\|", PAGES["faults"].split("| `do` |")[1].split("\n\n")[0], re.M
    )
    assert set(re.findall("`(.*?)`", fields)) == {*VERBS[do].needs, *VERBS[do].takes}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    here = ROOT / "README.md" if page == "README" else ROOT / "docs" / f"{page}.md"
    links = re.findall(r'(?:\]\(|src=")(?!https:)([^)"#]*)#?([^)"]*)', PAGES[page])
    assert links
    for file, anchor in links:
        target = here.parent / file if file else here
        assert target.exists(), file
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
