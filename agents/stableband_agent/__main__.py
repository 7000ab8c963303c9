"""The entry point of the agent's image: one process for each cell on the command line."""

import argparse
import json
import sys

from stableband_agent.net.cell_runner import CellRunner
from stableband_agent.net.supervisor import attach, serve
from stableband_agent.plugin.loading import load_protocol
from stableband_agent.preferences import Preferences


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m stableband_agent", description=__doc__)
    parser.add_argument("--controller", required=True)
    parser.add_argument("--protocol")
    parser.add_argument("cells", nargs="+", type=json.loads, help='as JSON: {"id": "a"}')
    given, connection = attach(parser)
    # The harness tells a cell its options. The first release wrote them here, and its swarms still rely on that.
    options = {cell["id"]: dict(cell.get("options", ())) for cell in given.cells}

    def make_runner(name: str) -> CellRunner:
        protocol = load_protocol(given.protocol) if given.protocol else None
        return CellRunner(name, Preferences(options.get(name, {})), given.controller, connection, protocol=protocol)

    return serve(given, [*options], make_runner)


if __name__ == "__main__":
    sys.exit(main())
