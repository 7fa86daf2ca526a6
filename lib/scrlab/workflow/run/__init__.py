"""A run through the notebooks: its stages, its folder and its report."""
