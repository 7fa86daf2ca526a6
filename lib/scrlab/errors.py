"""The errors and the warning that scrlab addresses to its users."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class InputError(ValueError):
    """Bad parameters or data. The message names the file, key or row, and the cure."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback, which would only bury the message."""
        return [f"Error: {self}"]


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


def text_of(message: Warning | str) -> str:
    """A warning's text, which stays a `Concern` if it is one."""
    text = message.args[0] if isinstance(message, Warning) and message.args else message
    return text if isinstance(text, Concern) else str(message)


@contextmanager
def heard_warnings() -> Iterator[list[str]]:
    """A list that takes our warnings' texts, in place of showing them. Others show as usual."""
    texts: list[str] = []
    with warnings.catch_warnings(action="always", category=ScrlabWarning):
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            if issubclass(category, ScrlabWarning):
                texts.append(text_of(message))
            else:
                show_other(message, category, *rest, **more)

        warnings.showwarning = show
        yield texts
