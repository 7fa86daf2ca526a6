"""The tables and runs behind the study notebooks, a module or a few for each. Each module lists its public names."""
