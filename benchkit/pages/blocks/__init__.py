"""A page as a small tree of typed blocks, which every format renders in its own way."""
