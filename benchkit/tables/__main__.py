"""Write docs/tables.md, from the root of the checkout."""

from pathlib import Path

from benchkit.tables.reference import reference

Path("docs/tables.md").write_bytes(reference().encode())
