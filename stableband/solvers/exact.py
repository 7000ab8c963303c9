"""A stable assignment if there is one, and otherwise one with the fewest blocking pairs.

RP&R goes first. Where it does not settle, `regions.py` searches around the blocking pairs that it leaves.
"""

from dataclasses import replace

from stableband.problem import Problem
from stableband.solvers.common import Options, Solution
from stableband.solvers.dssar import dssar
from stableband.solvers.rpr import rpr

_MOVES_PER_PAIR = 4
"""RP&R's allowance. It is counted in moves, not seconds, so that the answer does not depend on the machine."""


def exact(problem: Problem, options: Options) -> Solution:
    """Find a stable assignment, or else the fewest blocking pairs.

    `details` has RP&R's `sweeps`, and says what was proved: `proved_unsolvable`, and `proved_fewest` if no
    assignment has fewer blocking pairs than this one.
    """
    if problem.spectrum:  # RP&R has no meaning here, and DSSAR's answer is stable
        return replace(
            dssar(problem, options), details={"sweeps": 0, "proved_unsolvable": False, "proved_fewest": True}
        )
    deadline = options.deadline()
    solution = rpr(problem, options, most_moves=_MOVES_PER_PAIR * len(problem.cells) * len(problem.channels))
    sweeps, left, bound = solution.details["sweeps"], 0, 0
    if solution.details["ended"] != "settled":
        if problem.utility is not None:
            solution = dssar(problem, options)  # where RP&R was heading
        else:
            from stableband.solvers.regions import fewest_blocking_pairs

            held, left, bound = fewest_blocking_pairs(problem, solution.held, options.seed, deadline)
            searched = bound > 0 or (held != solution.held).any()
            solution = Solution(held, "cp-sat" if searched else "rpr", proved_unsolvable=bound > 0)
    return replace(solution, details={"sweeps": sweeps, "proved_unsolvable": bound > 0, "proved_fewest": left == bound})
