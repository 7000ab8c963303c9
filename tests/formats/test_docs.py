"""The manual's examples and figures are those of the code."""

import dataclasses
import doctest
import re
import shlex

import pytest
from support import ROOT
from typer.testing import CliRunner

from stableband import limits
from stableband.formats.options import ReadOptions, flag
from stableband_harness.cli import build_app

INPUTS = (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8")


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_python_examples_run(beside_examples):
    failed, attempted = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False, encoding="utf-8")
    assert attempted and not failed


def test_the_commands_run_and_say_what_is_shown(beside_examples):
    commands = re.findall(r"^\$ stableband (.*)\n((?:[^$`\n].*\n)*)", INPUTS, re.M)
    assert commands
    for command, shown in commands:
        done = CliRunner().invoke(build_app(), shlex.split(command))
        assert done.exit_code == shown.count("Unsolvable"), (command, done.exception)
        assert all(line in done.output for line in shown.splitlines()), done.output


def test_every_flag_and_limit_is_described():
    assert [name for field in dataclasses.fields(ReadOptions) if (name := flag(field.name)) not in INPUTS] == []
    figures = [f"{value:,}" for name, value in vars(limits).items() if name.isupper() and isinstance(value, int)]
    assert [figure for figure in figures if figure not in INPUTS] == []
