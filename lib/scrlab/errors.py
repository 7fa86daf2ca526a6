"""The errors and the warning that scrlab addresses to its users."""

import warnings


class InputError(ValueError):
    """Bad parameters or data. The message names the file, key or row, and the cure."""


class RunError(RuntimeError):
    """A notebook or a cluster stopped for a reason other than bad input."""


class ScrlabWarning(UserWarning):
    """A result was computed, but needs a second look."""


def warn(message: str) -> None:
    warnings.warn(message, ScrlabWarning, stacklevel=3)
