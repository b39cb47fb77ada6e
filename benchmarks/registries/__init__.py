"""Registries made at random, whose truth is known: a kind, sizes, levels, true outliers and habits of recording."""
