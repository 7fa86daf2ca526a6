"""Parameters, run folders, the chain of notebooks, and sweeps."""

from scrlab.workflow.accuracy import by_ingredient, by_method, score
from scrlab.workflow.backtest import backtest_table, backtest_warnings, factor_table, in_words, run_backtests
from scrlab.workflow.calibration import (
    Calibration,
    RateCalibration,
    build_market,
    calibrate_equity,
    calibrate_rates,
    load_market,
    restore_market,
    store_market,
)
from scrlab.workflow.chain import run_chain
from scrlab.workflow.cluster import spread_valuations
from scrlab.workflow.contracts import build_product, load_product
from scrlab.workflow.display import show_figure, show_table, show_text
from scrlab.workflow.evidence import gather_evidence
from scrlab.workflow.export import ExportedProxy, load_proxy
from scrlab.workflow.external import ExternalData, export_design, read_external
from scrlab.workflow.knobs import explore
from scrlab.workflow.loading import load_params
from scrlab.workflow.methods import (
    Outcome,
    doubts,
    first_design,
    gam_fit,
    given_terms,
    method_risk,
    next_guide,
    next_round,
    polynomial_fit,
    run_method,
)
from scrlab.workflow.params import Params
from scrlab.workflow.sensitivities import measure_sensitivities
from scrlab.workflow.solvency import solvency_words
from scrlab.workflow.stage import Stage, continue_run, start_run, start_study
from scrlab.workflow.standard_formula import bridge, scope_of, standard_formula_of
from scrlab.workflow.sweep import run_sweep
from scrlab.workflow.thesis import beside_table_7_4, reproduces_thesis, thesis_comparison
from scrlab.workflow.yield_calibration import YieldCalibration, calibrate_yields

__all__ = [
    "Calibration",
    "ExportedProxy",
    "ExternalData",
    "Outcome",
    "Params",
    "RateCalibration",
    "Stage",
    "YieldCalibration",
    "backtest_table",
    "backtest_warnings",
    "beside_table_7_4",
    "bridge",
    "build_market",
    "build_product",
    "by_ingredient",
    "by_method",
    "calibrate_equity",
    "calibrate_rates",
    "calibrate_yields",
    "continue_run",
    "doubts",
    "explore",
    "export_design",
    "factor_table",
    "first_design",
    "gam_fit",
    "gather_evidence",
    "given_terms",
    "in_words",
    "load_market",
    "load_params",
    "load_product",
    "load_proxy",
    "measure_sensitivities",
    "method_risk",
    "next_guide",
    "next_round",
    "polynomial_fit",
    "read_external",
    "reproduces_thesis",
    "restore_market",
    "run_backtests",
    "run_chain",
    "run_method",
    "run_sweep",
    "scope_of",
    "score",
    "show_figure",
    "show_table",
    "show_text",
    "solvency_words",
    "spread_valuations",
    "standard_formula_of",
    "start_run",
    "start_study",
    "store_market",
    "thesis_comparison",
]
