"""The entry point of the controller's image. The harness tells it the graph."""

import argparse
import sys

from stableband_agent.messages import CONTROLLER
from stableband_agent.net.supervisor import attach, serve
from stableband_controller.runner import ControllerRunner


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m stableband_controller", description=__doc__)
    given, connection = attach(parser)
    if not connection.harness:
        parser.error("--harness is needed; to run without one, use `stableband controller`")
    return serve(given, [CONTROLLER], lambda _: ControllerRunner(None, connection))


if __name__ == "__main__":
    sys.exit(main())
