"""The parameters of the preset revaluable."""

from typing import TYPE_CHECKING, Annotated

from scrlab.workflow.sections import Section, within

if TYPE_CHECKING:
    from scrlab.workflow.params import Params

KEYS = ("revaluable", "data.equity", "data.life_table", "market.lognormal", "market.r0")


class RevaluableParams(Section):
    term: Annotated[int, within(2, 100, whole=True)]


def check(params: "Params") -> None:
    """Refuse at once what the parameters' own ranges let through."""
