"""Python runs this in every process that a test starts. It does what benchkit/compat/startup.py does for our own."""

import gc
import sys

gc.set_threshold(50_000)
sys.modules.setdefault("rfc3987_syntax", None)
