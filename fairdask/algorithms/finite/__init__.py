"""Spaces with no coordinates, held in memory: cost matrices and weighted graphs."""
