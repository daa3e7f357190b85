"""The one rule that turns a printed and a computed number into a status."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from lmplib._arrays import Floats

STATUSES = ("reproduced", "close", "differs", "input", "unavailable")
_CLOSE = 0.01
# So that a gap of exactly one unit counts, whichever way binary fractions round.
_SLACK = 1 + 1e-9


def last_digit(printed: str) -> float:
    """The size of one unit in the last printed place: 0.01 for "41.00"."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def status_of(printed: str, computed: float, carried: float = 0.0) -> str:
    """``reproduced``, ``close`` or ``differs``.

    Args:
        printed: The published number, with exactly the digits it was printed with.
        computed: Ours.
        carried: What the rounding of printed inputs carries into the computed value.

    >>> from lmplib.replication import status_of
    >>> [status_of("41.00", value) for value in (41.009, 41.3, 59.7)]
    ['reproduced', 'close', 'differs']
    """
    gap = abs(computed - float(printed))
    if gap <= (last_digit(printed) + carried) * _SLACK:
        return "reproduced"
    return "close" if gap <= _CLOSE * abs(float(printed)) else "differs"


def carried_rounding(compute: Callable[[Floats], Any], inputs: Any, errors: Any) -> Any:
    """How far ``compute(inputs)`` can move, to first order, when each input is off by its error.

    The error of a rounded input is half a unit of its last digit, and of a cut-off one a whole
    unit. The result has the type that ``compute`` returns.

    >>> from lmplib.replication import carried_rounding
    >>> float(carried_rounding(lambda x: 3 * x[0] - x[1], [1.0, 2.0], 0.5))
    2.0
    """
    values = np.array(inputs, float, ndmin=1)
    centre = compute(values)
    steps = np.diag(np.broadcast_to(np.asarray(errors, float), values.shape))
    return sum(abs(compute(values + step) - centre) for step in steps)
