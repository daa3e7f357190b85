"""Checks on a caller's settings and arrays. Each raises an InputError that names the argument."""

from numbers import Real
from typing import Any

import numpy as np

from lmplib._arrays import Floats
from lmplib.errors import InputError


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise unless an option has one of its allowed values."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}, not one of {', '.join(choices)}")


def require_count(name: str, value: int, least: int) -> None:
    """Raise unless a setting is a whole number of at least ``least``."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}, not a whole number of at least {least}")


def require_amount(name: str, value: float) -> None:
    """Raise unless a setting is a finite number of at least 0."""
    if not (isinstance(value, Real) and 0 <= value < np.inf):
        raise InputError(f"{name} is {value!r}, not a finite number of at least 0")


def require_fraction(name: str, value: float) -> None:
    """Raise unless a setting lies between 0 and 1."""
    if not 0 <= value <= 1:
        raise InputError(f"{name} is {value!r}, not between 0 and 1")


def require_penalty(name: str, penalty: Any) -> None:
    """Raise unless a penalty is None or a price."""
    number = isinstance(penalty, Real) and not isinstance(penalty, bool)
    if penalty is not None and not (number and 0 < penalty < np.inf):
        raise InputError(f"{name} is {penalty!r}, not a positive price in $/MWh")


def number_pair(name: str, given: Any) -> tuple[float, float]:
    """The two ends of a range."""
    try:
        start, end = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}, not a pair of numbers") from None
    return start, end


def finite_array(name: str, given: Any, ndim: int, width: int, wanted: str) -> Floats:
    """The numbers as a vector (``ndim`` 1) or as rows (2) of this width, as ``wanted`` says."""
    try:
        array = np.array(given, float, ndmin=ndim)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers") from None
    if array.shape[ndim - 1 :] != (width,) or not np.isfinite(array).all():
        raise InputError(f"{name} needs {wanted}")
    return array
