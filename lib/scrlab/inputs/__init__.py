"""Users' files, and the bundled market data, as arrays, series and frames."""

from scrlab.inputs.cash_flows import read_cash_flows
from scrlab.inputs.cells import DateOrder
from scrlab.inputs.curves import QuotedCurve, read_curve
from scrlab.inputs.files import Source
from scrlab.inputs.inspection import Inspection, inspect_file
from scrlab.inputs.life_tables import LifeTable, LifeUnit, read_life_table
from scrlab.inputs.market_data import MarketSeries, load_equity, load_rates
from scrlab.inputs.points import read_columns, read_points
from scrlab.inputs.policies import MAX_POLICIES, read_policies
from scrlab.inputs.policy_terms import PolicyReading
from scrlab.inputs.units import RateUnit
from scrlab.inputs.words import Sex
from scrlab.inputs.yields import YieldHistory, load_yields

__all__ = [
    "MAX_POLICIES",
    "DateOrder",
    "Inspection",
    "LifeTable",
    "LifeUnit",
    "MarketSeries",
    "PolicyReading",
    "QuotedCurve",
    "RateUnit",
    "Sex",
    "Source",
    "YieldHistory",
    "inspect_file",
    "load_equity",
    "load_rates",
    "load_yields",
    "read_cash_flows",
    "read_columns",
    "read_curve",
    "read_life_table",
    "read_points",
    "read_policies",
]
