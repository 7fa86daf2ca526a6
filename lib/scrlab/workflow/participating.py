"""The parameters of the preset participating."""

from typing import TYPE_CHECKING, Annotated

from scrlab.workflow.sections import Section, within

if TYPE_CHECKING:
    from scrlab.workflow.params import Params

KEYS = (
    "participating",
    "data.rates",
    "data.equity",
    "market.vasicek",
    "market.lognormal",
    "market.r0",
    "market.price_of_risk",
    "market.correlation",
)


class ParticipatingParams(Section):
    term: Annotated[int, within(2, 100, whole=True)]


def check(params: "Params") -> None:
    """Refuse at once what the parameters' own ranges let through."""
