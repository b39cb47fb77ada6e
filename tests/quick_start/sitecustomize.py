"""Python runs this in every process that a test starts. It does what benchkit/compat/startup.py does for our own."""

import gc
import sys

gc.set_threshold(50_000)
for unused in ("rfc3987_syntax", "rfc3986_validator", "debugpy"):  # every kernel would load the debugger
    sys.modules.setdefault(unused, None)
