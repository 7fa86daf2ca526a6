"""Random streams and designs."""

from scrlab.sampling.designs import sobol_design, star_design, truncated_normal
from scrlab.sampling.discrepancy import star_discrepancy
from scrlab.sampling.laws import Law
from scrlab.sampling.normals import normal_draws
from scrlab.sampling.scores import sobol_scores
from scrlab.sampling.streams import stream

__all__ = [
    "Law",
    "normal_draws",
    "sobol_design",
    "sobol_scores",
    "star_design",
    "star_discrepancy",
    "stream",
    "truncated_normal",
]
