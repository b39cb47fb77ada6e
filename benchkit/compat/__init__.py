"""All that leans on a dependency's internals. When one of those is upgraded, look here first."""
