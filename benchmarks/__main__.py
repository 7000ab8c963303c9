"""Run benchmarks: `python -m benchmarks [NAME ...]`. Exit status 1 means a missed target or a wrong answer."""

import argparse
import sys
from collections.abc import Callable, Iterator

from benchmarks import central, handover, memory, processes, release, repair, simulated
from benchmarks.measure import Outcome, WrongAnswer

BENCHMARKS: dict[str, Callable[[], Iterator[Outcome]]] = {
    "dssar-literal": central.dssar_beside_algorithm_1,
    "dssar-colouring": central.dssar_beside_greedy_colouring,
    "dssar-million": central.dssar_at_a_million_cells,
    "dssar-path": central.dssar_on_a_rising_path,
    "rpr-complete": central.rpr_beside_gale_shapley,
    "rpr-scale": central.rpr_at_scale,
    "read-million": central.solve_beside_json_load,
    "processes": processes.launch_beside_bare_sockets,
    "crash": repair.crash_beside_power_cut,
    "heal": repair.overlap_after_a_heal,
    "false-alarms": repair.false_alarms_under_loss,
    "defaults": processes.defaults_at_any_size_and_latency,
    "idle": processes.idle_network,
    "messages": simulated.messages_from_a_cold_start,
    "simulator": simulated.simulator_at_scale,
    "release": release.simulator_beside_the_release,
    "repair": simulated.repair_at_scale,
    "handover": handover.moves_without_a_gap,
    "help": processes.help_beside_numpy,
    "queues": memory.queues_on_bare_sockets,
    "soak": memory.memory_under_change,
}
_ONLY_BY_NAME = "soak"
"""It takes ten minutes."""


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Time Stableband beside the alternatives.")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; by default, all but the last"
    )
    names = parser.parse_args().names or [name for name in BENCHMARKS if name != _ONLY_BY_NAME]
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"unknown benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    failed = False
    for name in names:
        print(name, flush=True)
        try:
            for outcome in BENCHMARKS[name]():
                verdict = "met" if outcome.met else "MISSED"
                print(f"  {verdict:8}{outcome.what}\n  {'':8}{outcome.measured}; target: {outcome.target}", flush=True)
                failed |= not outcome.met
        except WrongAnswer as error:
            print(f"  {'WRONG':8}{error}", flush=True)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
