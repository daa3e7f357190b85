"""Linear programs on HiGHS, and what they share with quadratic ones."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from lmplib._arrays import Floats, Ints
from lmplib.errors import ConvergenceError, InfeasibleError

Matrix: TypeAlias = Floats | sparse.csr_array
Found = tuple[Floats, Floats]
INFEASIBLE = "no point meets all the constraints"
_MOST_DENSE_ENTRIES = 200_000
_HIGHS = {"output_flag": False, "presolve": "off", "threads": 1, "small_matrix_value": 1e-12}
# Devex pricing, as steepest-edge weights take seconds to set up after each new row. A presolved
# program is quicker with no scaling and loose pivots, but a solve from its basis needs both.
_LARGE = {"presolve": "on", "simplex_dual_edge_weight_strategy": 1}
_FIRST_LARGE = {"simplex_scale_strategy": 0, "factor_pivot_threshold": 0.01}
_LATER_LARGE = {"simplex_scale_strategy": 2, "factor_pivot_threshold": 0.1}


def compressed(matrix: Matrix) -> tuple[Floats, Ints, Ints]:
    """The values that are not zero, their columns, and where each row starts among them."""
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.tocsr()
        return matrix.data, matrix.indices, matrix.indptr
    rows, columns = (kept := matrix != 0).nonzero()
    return matrix[kept], columns, rows.searchsorted(np.arange(len(matrix) + 1))


class ConvexProgram:
    """The variables, and the rows that have joined so far: dense while they are few."""

    def __init__(self, lower: Floats, upper: Floats, linear: Floats) -> None:
        self.lower, self.upper, self.linear = lower, upper, linear
        self.rows: Matrix = np.zeros((0, len(linear)))

    def add_variables(self, lower: Floats, upper: Floats, linear: Floats) -> None:
        """Append variables of linear cost, for rows that are yet to come."""
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.linear = np.append(self.linear, linear)

    def bound_variables(self, lower: Floats, upper: Floats) -> None:
        """Change the bounds of the variables."""
        self.lower, self.upper = lower, upper

    def add_rows(self, rows: Matrix) -> None:
        """Append rows, which may stop short of the last variables. Bounds come with each solve."""
        blocks, width = [self.rows, rows], len(self.linear)
        if (count := self.rows.shape[0]) + rows.shape[0] > _MOST_DENSE_ENTRIES / max(width, 1):
            blocks = [sparse.csr_array(block, copy=True) for block in blocks]
            for block in blocks:
                block.resize(block.shape[0], width)
            self.rows = sparse.vstack(blocks, "csr")
            return
        self.rows = np.zeros((count + rows.shape[0], width))
        for part, block in zip([self.rows[:count], self.rows[count:]], blocks, strict=True):
            part[:, : block.shape[1]] = block if isinstance(block, np.ndarray) else block.toarray()


class LinearProgram(ConvexProgram):
    """On HiGHS. Keeps its basis, so that a solve after new rows or bounds takes a few pivots.

    ``large`` suits many sparse rows.
    """

    def __init__(
        self, lower: Floats, upper: Floats, linear: Floats, *, large: bool = False
    ) -> None:
        import highspy

        super().__init__(lower[:0], upper[:0], linear[:0])
        self._status = highspy.HighsModelStatus
        self._highs = highspy.Highs()
        self._set(_HIGHS | (_LARGE | _FIRST_LARGE if large else {}))
        self._later = _LATER_LARGE if large else {}
        self.add_variables(lower, upper, linear)

    def add_variables(self, lower: Floats, upper: Floats, linear: Floats) -> None:
        self._highs.addVars(len(linear), lower, upper)
        self._highs.changeColsCost(len(linear), len(self.linear) + np.arange(len(linear)), linear)
        super().add_variables(lower, upper, linear)

    def bound_variables(self, lower: Floats, upper: Floats) -> None:
        super().bound_variables(lower, upper)
        self._highs.changeColsBounds(len(lower), np.arange(len(lower)), lower, upper)

    def add_rows(self, rows: Matrix) -> None:
        super().add_rows(rows)
        free = np.full(rows.shape[0], np.inf)
        values, columns, starts = compressed(rows)
        self._highs.addRows(len(free), -free, free, len(values), starts, columns, values)

    def bound_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of all rows."""
        self._highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper)

    def solve(self, lower: Floats, upper: Floats) -> Found:
        """The optimum and the rows' duals, with the rows between these bounds."""
        self.bound_rows(lower, upper)
        if not (found := self._run()):
            raise InfeasibleError(INFEASIBLE)
        return found

    def farthest(self, direction: Floats) -> tuple[float, Floats, Floats]:
        """The most that ``direction @ x`` can be in a feasible program, that x, and the duals."""
        self._highs.changeColsCost(len(direction), np.arange(len(direction)), -direction)
        found = self._run()
        return (float(direction @ found[0]), *found) if found else (np.inf, direction, np.zeros(0))

    def _set(self, options: dict[str, Any]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _run(self) -> Found | None:
        highs, kind = self._highs, self._status
        ends = kind.kOptimal, kind.kInfeasible, kind.kUnbounded, kind.kUnboundedOrInfeasible
        for _ in range(2):
            # HiGHS keeps a pool of threads between solves, and refuses one that asks for another
            # size. So neither use the pool of other code, nor leave ours to it.
            highs.resetGlobalScheduler(True)
            try:
                highs.run()  # Ctrl-C is raised on its return: raised in a callback, it would crash
            finally:
                highs.resetGlobalScheduler(True)
            self._set(self._later)
            if (status := highs.getModelStatus()) == kind.kOptimal:
                solution = highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            if status in ends:
                return None
            highs.clearSolver()  # the basis that it kept may be what it stumbled on
        raise ConvergenceError(f"HiGHS stopped: {highs.modelStatusToString(status)}")
