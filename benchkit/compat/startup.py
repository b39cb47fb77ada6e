"""Starting benchkit's own processes quickly: commands, workers and kernels, never the user's."""

import sys


def skip_slow_imports() -> None:
    """jsonschema, which Altair and Jupyter import, spends seconds on grammars of IRIs and URIs, if it finds them.

    Nothing here validates one, and jsonschema does without.
    """
    for grammar in ("rfc3987_syntax", "rfc3986_validator"):
        sys.modules.setdefault(grammar, None)  # type: ignore[arg-type]
