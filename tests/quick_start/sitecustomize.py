"""The tests start hundreds of Pythons. These two lines of the `scrlab` command save seconds in each of the others too."""

import gc
import sys

gc.set_threshold(100_000)
sys.modules.setdefault("rfc3987_syntax", None)
