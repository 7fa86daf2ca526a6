"""`pytest --nbval --nbval-current-env notebooks` compares every printed result with the stored one."""

collect_ignore = ["studies", "course"]  # unless named: together they take many minutes


def pytest_collectstart(collector):
    # nbval leaves out images by itself. Timings show only in progress bars, which go to stderr.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("stderr",)
