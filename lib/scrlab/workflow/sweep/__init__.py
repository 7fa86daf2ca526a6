"""Many runs from one file, on this machine or a dask cluster."""

from scrlab.workflow.sweep.cases import run_sweep

__all__ = ["run_sweep"]
