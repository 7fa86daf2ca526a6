"""The parameters of the preset cppi."""

from typing import TYPE_CHECKING, Annotated

from scrlab.workflow.sections import Section, within

if TYPE_CHECKING:
    from scrlab.workflow.params import Params

KEYS = ("cppi", "data.equity")


class CppiParams(Section):
    multiplier: Annotated[float, within(0, 100)]


def check(params: "Params") -> None:
    """Refuse at once what the parameters' own ranges let through."""
