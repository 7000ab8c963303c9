"""The `stableband` command in the harness's container: its first process, and whatever `docker compose exec` runs.

Only root can give files away, so under Compose it starts as root. It makes the keys, hands each role its own, and
takes the user id of the mounted problem file's owner before it opens a socket. That is how the run's folder comes to
belong to the user, whatever their id.
"""

import os
import runpy
import sys
from pathlib import Path

from stableband_agent.net.keys import ROLES, make_keys, write_keys
from stableband_harness.deploy.images import USER
from stableband_harness.deploy.layout import INPUTS, WATCH, Layout

_RUNS = Path("/runs")


def become_owner() -> None:
    problem = Path(INPUTS, "problem.json")
    owner = (problem if problem.exists() else problem.parent).stat()  # the command itself says that it is missing
    if sys.argv[1:2] == ["harness"]:
        _set_up(owner)
    os.setgroups([])
    os.setgid(owner.st_gid)
    os.setuid(owner.st_uid)


def _set_up(owner: os.stat_result) -> None:
    files = {role: Path(Layout().key_file(role)) for role in ROLES}
    if files["harness"].parent.is_dir() and not files["harness"].exists():  # it is written last
        for role, keys in make_keys().items():
            write_keys(keys, files[role], owner=owner.st_uid if role == "harness" else USER)
    for folder in (WATCH, _RUNS):
        if os.stat(folder).st_uid in (0, USER):  # as the engine made it
            os.chown(folder, owner.st_uid, owner.st_gid)
    # `status --wait` may follow `up --detach` at once, and must not take the last run for this one.
    if os.environ.get("STABLEBAND_WATCH", "0") != "0" and (_RUNS / "latest").is_symlink():
        (_RUNS / "latest").unlink()


if __name__ == "__main__":
    if os.getuid() == 0 and os.path.isdir(INPUTS):
        become_owner()
    runpy.run_module("stableband_harness", run_name="__main__")
