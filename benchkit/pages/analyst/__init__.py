"""Pages that name every unit, for the registry alone."""
