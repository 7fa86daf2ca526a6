"""The tests start hundreds of Pythons. What the `scrlab` command does to start sooner serves them all."""

import gc
import sys

gc.set_threshold(100_000)
sys.modules.setdefault("rfc3987_syntax", None)
