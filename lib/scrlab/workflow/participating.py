"""The parameters of the preset participating, and the contract that they describe."""

from typing import TYPE_CHECKING, Annotated

from scrlab.errors import InputError, warn
from scrlab.models import GaussianMarket
from scrlab.products.participating import Participating, Terms, implied_mix
from scrlab.products.stress import AssetMix
from scrlab.workflow.sections import Section, Share, within

if TYPE_CHECKING:
    from scrlab.workflow.params import Params

__all__ = ["FACTOR_NAMES", "KEYS", "ParticipatingParams", "build", "check"]

FACTOR_NAMES = Participating.FACTOR_NAMES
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


class AssetParams(Section):
    equity_share: Share | None
    bond_share: Share | None
    bond_maturity: Annotated[float, within(0.25, 100)]
    equity_volatility: Annotated[float, within(0.01, 1)]


class ParticipatingParams(Section):
    term: Annotated[int, within(2, 100, whole=True)]
    guarantee_rate: Annotated[float, within(0, 0.2)]
    participation: Share
    book_share: Share
    account: Annotated[float, within(1, 1e13)]
    reserve: Annotated[float, within(0, 1e13)]
    assets: AssetParams


def check(params: "Params") -> None:
    """Refuse at once what the parameters' own ranges let through."""
    assets = params.participating.assets
    if (assets.equity_share or 0) + (assets.bond_share or 0) > 1 + 1e-12:
        raise InputError(
            "participating.assets.equity_share and .bond_share add up to more than 1. Lower one of them."
        )


def build(params: "Params", market: GaussianMarket) -> Participating:
    given = params.participating
    terms = Terms(
        given.term, given.guarantee_rate, given.participation, given.book_share, given.account, given.reserve
    )
    return Participating(terms, market, _asset_mix(given.assets, market))


def _asset_mix(given: AssetParams, market: GaussianMarket) -> AssetMix:
    """Shares that are not given are the model's own, as far as the fund can hold them without borrowing."""
    implied = implied_mix(market, given.equity_volatility, given.bond_maturity)
    equity, bonds = given.equity_share, given.bond_share
    if equity is None:
        equity = min(implied.equity, 1 - (bonds or 0))
    if bonds is None:
        bonds = min(max(implied.bonds, equity - 1), 1 - equity)
    if (given.equity_share is None and equity != implied.equity) or (
        given.bond_share is None and bonds != implied.bonds
    ):
        warn(
            f"The market implies a fund of {implied.equity:.0%} equity and {implied.bonds:.0%} bonds, which is more "
            f"than it can hold. The standard formula's stresses take {equity:.0%} and {bonds:.0%}: set "
            "participating.assets.equity_share and .bond_share to choose."
        )
    return AssetMix(equity, bonds, given.bond_maturity)
