"""Newton's method on the first-order conditions, for a start so near the optimum that it needs no search.

It knows how fast its steps shrink, so it can tell that the step it is about to take will be the last that
matters. A general solver differentiates the model once or twice more to find that out.
"""

from dataclasses import replace

import numpy as np

from rto.errors import ModelError
from rto.quantities.arrays import Matrix, Vector
from rto.solvers.optimality import Optimality
from rto.solvers.problem import Options, Problem, Solution

LONGEST_STEP = 1.0  # in scaled terms
LAST_STEP = 1e-3  # a longer one is never taken on trust
CONTRACTION = 0.5  # steps that shrink more slowly are not Newton's
NEXT_STEP = 30  # times the optimality tolerance: a step that is expected to be shorter is not taken
LEFT_OVER = 10  # times the feasibility tolerance: what the last step may leave
MOST_EXCHANGES = 6  # of active limits in one step


def correct(problem: Problem, options: Options, guess: Optimality) -> Solution:
    """Start with the limits active that have multipliers in `guess`. A failure ends at its best point."""
    lower = np.concatenate([problem.row_lower, problem.lower])
    upper = np.concatenate([problem.row_upper, problem.upper])
    multipliers, rows = np.concatenate([guess.rows, guess.bounds]), len(guess.rows)
    z, last, best = problem.start, np.inf, Solution(problem.start, False, "needs a search", 0)
    try:
        for iteration in range(options.max_iterations):
            values, (gradient, jacobian) = np.concatenate([problem.values(z)[1], z]), problem.slopes(z)
            normals, hessian = (
                np.vstack([jacobian, np.eye(len(z))]),
                problem.curvature(z, 1.0, multipliers[:rows]),
            )
            found = _step(hessian, gradient, normals, lower - values, upper - values, multipliers)
            if found is None:  # a limit that is merely near may have been taken for active
                touched = np.minimum(values - lower, upper - values) <= LAST_STEP
                again = np.where(touched, np.where(upper - values < values - lower, 1.0, -1.0), 0.0)
                found = _step(hessian, gradient, normals, lower - values, upper - values, again)
            if found is None or (length := np.abs(found[0]).max()) > min(LONGEST_STEP, CONTRACTION * last):
                break
            (step, multipliers), best = found, replace(best, z=z, iterations=iteration)
            if (
                np.abs(hessian @ step).max() <= options.optimality
                and np.abs(normals @ step)[multipliers != 0].max(initial=0) <= options.feasibility
                and _violation(problem, z) <= options.feasibility
            ):
                return Solution(z, True, "converged", iteration)
            z = np.clip(z + step, problem.lower, problem.upper)
            # The next step would shrink as this one has. At a corner, it would only mend the violation.
            cornered = np.count_nonzero(multipliers) == len(z)
            left = length**2 if cornered else length**2 / last if iteration else np.inf
            settled = length <= LAST_STEP and left <= NEXT_STEP * options.optimality
            if settled and _violation(problem, z) <= LEFT_OVER * options.feasibility:
                return Solution(z, True, "converged", iteration + 1)
            last = length
    except ModelError:
        pass
    return best


def _violation(problem: Problem, z: Vector) -> float:
    g = problem.values(z)[1]
    return float(np.maximum(problem.row_lower - g, g - problem.row_upper).max(initial=0))


def _step(
    hessian: Matrix, gradient: Vector, normals: Matrix, lower: Vector, upper: Vector, multipliers: Vector
) -> tuple[Vector, Vector] | None:
    """The strict minimum of the quadratic model with lower <= normals @ step <= upper, and its multipliers.

    None if a few exchanges of the active limits do not find one.
    """
    n, equal = len(gradient), lower == upper
    sides = np.where(equal, 1, np.sign(multipliers))
    for _ in range(MOST_EXCHANGES):
        active = np.flatnonzero(sides)
        system = np.zeros((n + len(active),) * 2)
        system[:n, :n], system[n:, :n] = hessian, normals[active]
        sizes, directions = np.linalg.eigh(system)  # which reads the lower triangle
        # At a strict minimum, exactly one eigenvalue is negative for each active limit (Gould 1985).
        if (sizes < 0).sum() != len(active) or np.abs(sizes).min() <= 1e-11 * np.abs(sizes).max():
            return None
        ends = np.where(sides > 0, upper, lower)[active]
        solution = directions @ (np.concatenate([-gradient, ends]) @ directions / sizes)
        step, multipliers = solution[:n], np.zeros(len(sides))
        multipliers[active] = solution[n:]
        moved = normals @ step
        pulling, beyond = (
            -sides * multipliers * ~equal,
            np.where(sides, 0, np.maximum(lower - moved, moved - upper)),
        )
        if pulling.max() > 0:
            sides[pulling.argmax()] = 0
        elif beyond[worst := beyond.argmax()] > 0:
            sides[worst] = 1 if moved[worst] > upper[worst] else -1
        else:
            return step, multipliers
    return None
