"""Python runs this in every process that a test starts. It does what benchkit/compat/startup.py does for our own."""

import gc
import os
import sys

gc.set_threshold(50_000)
for grammar in ("rfc3987_syntax", "rfc3986_validator"):
    sys.modules.setdefault(grammar, None)
if "JPY_SESSION_NAME" not in os.environ:  # only a notebook in JupyterLab asks its kernel for the debugger
    sys.modules.setdefault("debugpy", None)
