"""From the files of a study to its rows: stacking, joining, renaming, and choosing rows."""
