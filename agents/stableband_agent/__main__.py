"""The entry point of the agent's image: one process for each cell on the command line."""

import argparse
import json
import os
import signal
import sys
from contextlib import suppress

from stableband_agent.net.cell_runner import CellRunner
from stableband_agent.net.runner import Attachment
from stableband_agent.net.service import attach, serve
from stableband_agent.plugin.loading import load_protocol


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m stableband_agent", description=__doc__)
    parser.add_argument("--controller", required=True)
    parser.add_argument("--protocol")
    parser.add_argument("cells", nargs="+", help='as JSON: {"id": "a", "options": [["6", 54.0], ["1", 12.5]]}')
    given, attachment = attach(parser)
    children = []
    for cell in given.cells:
        if len(given.cells) == 1 or not (pid := os.fork()):
            return _be_cell(cell, given.controller, attachment, given.protocol)
        children.append(pid)
    return _supervise(children)


def _be_cell(text: str, controller: str, attachment: Attachment, protocol: str | None) -> int:
    cell = json.loads(text)
    options = tuple((channel, utility) for channel, utility in cell["options"])
    return serve(
        lambda: CellRunner(cell["id"], options, controller, attachment, load_protocol(protocol) if protocol else None)
    )


def _supervise(children: list[int]) -> int:
    def pass_on(number: int, _: object) -> None:
        for pid in children:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, pass_on)
    failed = False
    while children:
        pid, status = os.wait()
        children.remove(pid)
        failed = failed or status != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
