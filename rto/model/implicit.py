"""First and second derivatives of a square system's outputs, by the implicit function theorem."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rto.model.equations import Equations, System
from rto.model.second_order import SecondOrder, filled
from rto.quantities.arrays import Vector
from rto.solvers.problem import Sparse, entries


class ImplicitDerivatives(SecondOrder):
    """For r(x, p) = 0 and outputs y(x, p). It is called as a model's `jacobian`.

    With Z = d(x, p)/dp, the slopes are y' Z. The Hessian of w @ y is Z' (w @ y + m @ r)'' Z, where the
    multipliers m make that sum flat in x.
    """

    def __init__(
        self, system: System, equations: Equations, inputs: tuple[str, ...], outputs: tuple[str, ...]
    ) -> None:
        self.inputs, self.outputs, self._system, self._equations = inputs, outputs, system, equations
        self._column = {name: i for i, name in enumerate(inputs)}
        self._residual, self._both = system.left - system.right, casadi.vertcat(system.x, system.p)
        parts = [casadi.jacobian(self._residual, system.p), casadi.jacobian(system.outputs, self._both)]
        self._partials = casadi.Function("partials", [system.x, system.p], parts)
        self._last: tuple[Vector, Vector, Any, Sparse, Sparse] | None = None

    def __call__(self, v: Mapping[str, float], wrt: Sequence[str]) -> dict[str, Any]:
        slopes = self.slopes(np.array([v[name] for name in self.inputs], float)).toarray()
        return dict(zip(self.outputs, slopes[:, [self._column[name] for name in wrt]], strict=True))

    def slopes(self, x: Vector) -> Sparse:
        *_, partial, moves = self._at(x)
        return partial @ moves

    def curvature(self, x: Vector, weights: Vector) -> Sparse:
        unknowns, factor, partial, moves = self._at(x)
        pulls = (weights @ partial)[: len(unknowns)]
        multipliers = pulls if factor is None else -factor.solve(pulls, "T")
        whole = self._lagrangian(unknowns, x, weights, multipliers)
        return Sparse(moves.T @ (filled(whole.sparsity(), whole.nonzeros()) @ moves))

    def patterns(self) -> tuple[Sparse, Sparse]:
        moves = self._reach
        curvature = moves.T @ (filled(self._lagrangian.sparsity_out(0)) @ moves)
        return filled(self._partials.sparsity_out(1)) @ moves, Sparse(curvature)

    def _at(self, p: Vector) -> tuple[Vector, Any, Sparse, Sparse]:
        """The unknowns, the factors of the equations' Jacobian, y' and Z."""
        x, factor = self._equations.linearised(p)
        if self._last is None or self._last[1] is not x or not np.array_equal(self._last[0], p):
            r_p, partial = (filled(part.sparsity(), part.nonzeros()) for part in self._partials(x, p))
            solved = r_p.toarray() if factor is None else -factor.solve(r_p.toarray())
            moves = self._reach.copy()
            inner = moves[: len(x)].tocoo()
            moves.data[: inner.nnz] = entries(solved, (inner.row, inner.col))
            self._last = p.copy(), x, factor, partial, moves
        return self._last[1:]

    @cached_property
    def _reach(self) -> Sparse:
        """Ones where Z can differ from zero: where a chain of equations leads from an input to an unknown."""
        n, total = self._system.x.numel(), self._both.numel()
        uses = filled(casadi.jacobian_sparsity(self._residual, self._both))
        deciding = csgraph.maximum_bipartite_matching(uses[:, :n], perm_type="row")
        leads_to = sparse.vstack([uses[deciding], Sparse((total - n, total))]).T.tocsr()
        reached = [
            csgraph.breadth_first_order(leads_to, i, return_predecessors=False) for i in range(n, total)
        ]
        starts = np.cumsum([0, *map(len, reached)])
        return sparse.csc_array(
            (np.ones(starts[-1]), np.concatenate(reached), starts), (total, total - n)
        ).tocsr()

    @cached_property
    def _lagrangian(self) -> casadi.Function:
        system = self._system
        weights, multipliers = casadi.SX.sym("w", len(self.outputs)), casadi.SX.sym("m", system.x.numel())
        total = casadi.dot(weights, system.outputs) + casadi.dot(multipliers, self._residual)
        hessian = casadi.hessian(total, self._both)[0]
        return casadi.Function("lagrangian", [system.x, system.p, weights, multipliers], [hessian])
