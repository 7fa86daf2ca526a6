"""A life insurer's Solvency II capital requirement by least-squares Monte Carlo.

The public names are those in `__all__`, here and in the packages and modules below.
"""

from importlib.metadata import version

from scrlab.errors import InputError, RunError, ScrlabWarning

__version__ = version("scrlab")
__all__ = ["InputError", "RunError", "ScrlabWarning", "__version__"]
