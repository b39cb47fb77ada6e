"""Write the manual's pages on the bundle's tables and on the study's keys, from the root of the checkout."""

from pathlib import Path

from benchkit.study.reference import reference as of_keys
from benchkit.tables.reference import reference as of_tables

Path("docs/tables.md").write_bytes(of_tables().encode())
Path("docs/keys.md").write_bytes(of_keys().encode())
