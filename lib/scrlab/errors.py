"""The errors and the warning that scrlab addresses to its users."""

import warnings
from typing import Any, Self


class InputError(ValueError):
    """Bad parameters or data. The message names the file, key or row, and the cure."""


class RunError(RuntimeError):
    """A notebook or a cluster stopped for a reason other than bad input."""


class ScrlabWarning(UserWarning):
    """A result was computed, but needs a second look."""


class Concern(str):
    """A warning's text, with what measures its effect on the SCR once that is known. `basis` has one of:

    keys: parameters, whose sensitivities measure it.     amount: the effect itself.
    proxy: the name of one, whose error measures it.      factor and times: a factor, and the size that it should have.
    """

    basis: dict[str, Any]

    def __new__(cls, text: str, **basis: Any) -> Self:
        concern = super().__new__(cls, text)
        concern.basis = basis
        return concern


def warn(message: str) -> None:
    warnings.warn(message, ScrlabWarning, stacklevel=3)
