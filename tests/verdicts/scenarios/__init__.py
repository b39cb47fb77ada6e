"""Registries made for one question each, which the generator in benchmarks/registries does not ask."""
