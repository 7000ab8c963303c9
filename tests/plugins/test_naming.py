"""How a protocol is named and reaches other processes, and that no file's word ever loads one."""

import json
import shutil
import subprocess
import sys
import threading

import pytest
from networks import PAIR, Run, run, saved, services, until
from support import ROOT, stableband

from stableband_agent import CellProtocol
from stableband_harness import InputError, Network, ProtocolError
from stableband_harness.plugins.plugin import plugin_named

EXAMPLE = ROOT / "examples" / "protocols" / "first_come.py"
WITH_HELPER = """
from pathlib import Path
from helper import pick
from stableband_agent import CellProtocol

Path("loaded").touch()

class Mine(CellProtocol):
    def on_start(self, cell):
        print("starting", cell.id)
        cell.use(pick(cell))
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "mine.py").write_text(WITH_HELPER)
    (tmp_path / "helper.py").write_text("def pick(cell):\n    return cell.params[cell.id]\n")
    return tmp_path


@pytest.mark.parametrize(("name", "on"), [("mine.py:Mine", "sim"), ("mine:Mine", "processes")])
def test_a_file_or_a_module_runs_with_its_helpers_and_prints_to_standard_error(here, name, on):
    flags = ["--protocol", name, "--param", "a=1", "--param", "b=6", "--on", on, "--json"]
    done = stableband("run", *saved(here, PAIR), *flags)
    assert json.loads(done.stdout)["assignment"] == {"a": "1", "b": "6"} and "starting" in done.stderr


def test_packages_installed_elsewhere_are_not_taken_for_the_users_own(here):
    (library := here / ".local" / "site-packages").mkdir(parents=True)
    (library / "installed_for_the_user.py").touch()
    sys.path.append(str(library))
    (here / "mine.py").write_text("import installed_for_the_user, json, numpy" + WITH_HELPER)
    assert [source.path for source in plugin_named("mine.py:Mine").bundle.sources] == ["mine.py", "helper.py"]


def test_a_misspelt_parameter_is_pointed_out(here):
    flags = ["--on", "sim", "--protocol", "first_come.py:FirstCome", "--param", "window=1", "--param", "windw=2"]
    said = stableband("run", *saved(here, PAIR), *flags, "--latency", "2s", status=1).stderr
    assert "never names the parameter 'windw'" in said and "'window'" not in said


def test_its_messages_show_in_the_trace_and_the_exports_and_explain_invents_no_reason(here):
    run(here, PAIR, "--on", "sim", "--protocol", "first_come.py:FirstCome", "--latency", "2s", status=1)
    lines = stableband("trace", "run", "--kind", "taken").stdout.splitlines()
    assert len(lines) == 4 and "taken ch=1" in lines[0]
    for form in ("perfetto", "shiviz"):
        assert "taken" in stableband("trace", "run", "--format", form).stdout
    said = stableband("explain", "run", "a").stdout
    assert "Conflict with neighbour b" in said and not any(word in said for word in ("claim", "yield", "given up"))
    page = (here / "run" / "report.html").read_text()
    assert "first_come.py:FirstCome in the simulator" in page and "DSSAR (" not in page


def test_a_run_that_failed_can_be_reported_and_explained_without_its_code(here):
    with pytest.raises(ProtocolError):
        Network(PAIR, on="sim", protocol="mine.py:Mine", out="run")
    (here / "loaded").unlink()
    said = stableband("explain", "run").stdout
    assert "The protocol failed in cell a at 0.000 s" in said and "helper.py" in said and "KeyError: 'a'" in said
    stableband("report", "run")
    assert (here / "run" / "report.html").exists() and not (here / "loaded").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--protocol", "ackd"], "choose from acked, timer, csma, mgm, dsa, cfl"),
        (["--protocol", "first_come.py"], "write FILE.py:CLASS"),
        (["--protocol", "absent.py:Mine"], "absent.py: cannot read it"),
        (["--protocol", "absent:Mine"], "there is no module 'absent'"),
        (["--protocol", "first_come.py:First"], "its protocols: FirstCome"),
        (["--protocol", "json:dumps"], "not a subclass"),
        (["--protocol", "broken.py:Mine"], "line 1"),
        (["--protocol", "mgm", "--param", "window"], "NAME=VALUE"),
        (["--protocol", "mgm", "--param", "window=NaN"], "finite numbers"),
        (["--protocol", "mgm", "--algorithm", "rpr"], "takes DSSAR's place"),
        (["--param", "window=1"], "acked takes none"),
    ],
)
def test_a_bad_name_or_parameter_is_refused(here, flags, cause):
    (here / "broken.py").write_text("class Mine(:\n")
    pairs = dict(zip((flag[2:] for flag in flags[::2]), flags[1::2], strict=True))
    with pytest.raises(InputError, match=cause):
        Network(PAIR, on="sim", **pairs)


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"on_mesage": lambda self, cell, peer, message: None}, "did you mean on_message"),
        ({"on_timer": lambda self, cell: None}, r"must take \(self, cell, name\)"),
        ({"on_start": lambda self, cell: (yield)}, "no async or yield"),
    ],
)
def test_a_method_that_would_never_run_is_refused(methods, cause):
    with pytest.raises(InputError, match=cause):
        Network(PAIR, on="sim", protocol=type("Mine", (CellProtocol,), methods))


def test_a_saved_scenario_names_the_protocol_but_never_loads_it(here):
    with Network(PAIR, on="sim", protocol="mine.py:Mine", param={"a": "6", "b": "1", "c": None}, out="live") as network:
        network.kill("b")
        first = network.settle()
    (here / "loaded").unlink()
    replay = ["run", "live/problem.json", "--on", "sim", "--scenario", "live/scenario.toml", "--json"]
    assert "A scenario never loads code" in stableband(*replay, status=2).stderr
    assert json.loads(stableband(*replay, "--protocol", "acked").stdout)["assignment"] == {"a": "1"}
    stableband("explain", "live", "a")
    stableband("trace", "live")
    assert not (here / "loaded").exists()
    again = json.loads(stableband(*replay, "--protocol", "mine.py:Mine", status=1).stdout)
    assert again["assignment"] == first["assignment"] == {"a": "6"}


def test_the_controllers_word_loads_no_code_in_a_cell_started_by_hand(here):
    with services(here) as start:
        flags = ["--protocol", "mine.py:Mine", "--param", "a=6"]
        address = start("controller", *saved(here, PAIR), *flags).endpoint()
        (here / "loaded").unlink()
        cell = ["agent", "--problem", "input.json", "--controller", address, "--id"]
        unnamed = start(*cell, "b")
        assert unnamed.process.wait() == 2 and "start this cell with the same --protocol" in unnamed.err.read_text()
        assert not (here / "loaded").exists()
        assert until(start(*cell, "a", *flags[:2]).channel) == "6"


SCRIPT = f"""
import dataclasses, os.path
from stableband_agent import CellProtocol
from stableband_harness import Network

PLAN = {{}}

@dataclasses.dataclass
class Choice:
    channel: str

class Base(CellProtocol):
    shift = 0
    def on_start(self, cell):
        cell.use(Choice(os.path.basename(PLAN[cell.order + self.shift])).channel)

class Mine(Base):
    pass

PLAN.update({{1: "x/1", 2: "x/6"}})
Base.shift = 1
with Network({PAIR!r}, on="processes", protocol=Mine, out="run") as network:
    print(network.settle()["status"])
"""


def test_a_class_in_a_script_runs_as_processes_and_the_script_runs_once(here):
    (here / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("stable\n", "")
    assert Run(here / "run").result["settings"]["protocol"] == "script.py:Mine"


def test_a_class_that_cannot_leave_this_process_says_why():
    lock = threading.Lock()

    class Locks(CellProtocol):
        def on_start(self, cell):
            lock.locked()

    with pytest.raises(InputError, match=r"it uses 'lock'.*Put it in a file of its own"):
        Network(PAIR, on="processes", protocol=Locks)
    with Network(PAIR, on="sim", protocol=Locks) as network:
        assert network.settle()["served"] == 0
