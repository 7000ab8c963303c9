"""The start of the harness's container under Compose.

Only root can give files away, so the container starts as root. It makes the keys, hands each role its own, and
becomes the owner of the mounted problem file before it opens a socket. That is how the run's folder comes to belong
to the user, whatever their id.
"""

import os
from pathlib import Path

from stableband_agent.net.keys import ROLES, make_keys, write_keys
from stableband_harness.cli import main
from stableband_harness.deploy.images import USER
from stableband_harness.deploy.layout import INPUTS, WATCH, Layout


def become_owner() -> None:
    owner = Path(INPUTS, "problem.json").stat()
    files = {role: Path(Layout().key_file(role)) for role in ROLES}
    if files["harness"].parent.is_dir() and not files["harness"].exists():  # it is written last
        for role, keys in make_keys().items():
            write_keys(keys, files[role], owner=owner.st_uid if role == "harness" else USER)
    for folder in (WATCH, "/runs"):
        if os.stat(folder).st_uid in (0, USER):  # as the engine made it
            os.chown(folder, owner.st_uid, owner.st_gid)
    os.setgroups([])
    os.setgid(owner.st_gid)
    os.setuid(owner.st_uid)


if __name__ == "__main__":
    if os.getuid() == 0:
        become_owner()
    main()
