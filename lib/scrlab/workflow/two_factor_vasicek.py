"""The parameters of the preset two_factor_vasicek."""

from typing import TYPE_CHECKING, Annotated

from scrlab.workflow.sections import FileParams, Section, within

if TYPE_CHECKING:
    from scrlab.workflow.params import Params

KEYS = ("two_factor_vasicek", "data.yields")


class YieldParams(FileParams):
    pass


class TwoFactorParams(Section):
    starts: Annotated[int, within(1, 100_000, whole=True)]


def check(params: "Params") -> None:
    """Refuse at once what the parameters' own ranges let through."""
