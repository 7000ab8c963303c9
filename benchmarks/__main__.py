"""Run benchmarks, and print a Markdown table: `python -m benchmarks [NAME ...]`.

Exit status 1 means a missed target or a wrong answer.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator

from benchmarks import central, memory, processes, simulated
from benchmarks.measure import Outcome, WrongAnswer

Benchmarks = dict[str, Callable[[], Iterator[Outcome]]]

QUICK: Benchmarks = {
    "six-cells": processes.six_cells_beside_bare_sockets,
    "processes": processes.launch_beside_bare_sockets,
    "crash": processes.crash_beside_power_cut,
    "new-edge": processes.conflict_from_a_new_edge,
    "idle": processes.idle_network,
    "help": processes.help_beside_numpy,
    "cold-start": simulated.cold_start_beside_mgm,
    "move": simulated.move_at_scale,
    "simulator": simulated.simulator_at_scale,
    "dssar-literal": central.dssar_beside_algorithm_1,
    "dssar-colouring": central.dssar_beside_greedy_colouring,
    "rpr-complete": central.rpr_beside_gale_shapley,
}
LONG: Benchmarks = {
    "crash-1000": processes.crash_at_scale,
    "defaults": processes.defaults_at_any_size_and_latency,
    "heal": simulated.conflict_after_a_heal,
    "false-alarms": simulated.false_alarms_under_loss,
    "messages": simulated.messages_from_a_cold_start,
    "repair": simulated.repair_at_scale,
    "handover": simulated.moves_without_a_gap,
    "dssar-path": central.dssar_on_a_rising_path,
    "dssar-million": central.dssar_at_a_million_cells,
    "rpr-scale": central.rpr_at_scale,
    "read-million": central.solve_beside_json_load,
    "queues": memory.queues_on_bare_sockets,
    "soak": memory.memory_under_change,
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Time Stableband beside the alternatives.")
    choices = f"By default: {', '.join(QUICK)}. Only by name: {', '.join(LONG)}."
    parser.add_argument("names", nargs="*", metavar="NAME", help=choices)
    names, benchmarks, failed = parser.parse_args().names or list(QUICK), QUICK | LONG, False
    if unknown := [name for name in names if name not in benchmarks]:
        parser.error(f"unknown benchmark {unknown[0]!r}. {choices}")
    started = time.monotonic()
    print("| Name | Work | Measured | Target |\n|---|---|---|---|", flush=True)
    for name in names:
        label = f"`{name}` "
        try:
            for outcome in benchmarks[name]():
                verdict = "" if outcome.met else "**Missed:** "
                print(f"| {label}| {outcome.what} | {verdict}{outcome.measured} | {outcome.target} |", flush=True)
                label, failed = "", failed or not outcome.met
        except WrongAnswer as error:
            print(f"| {label}| | **Wrong:** {error} | |", flush=True)
            failed = True
    print(f"\nThat took {time.monotonic() - started:.0f} s.", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
