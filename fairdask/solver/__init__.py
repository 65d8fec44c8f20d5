"""Choosing centers and proving how good they are, for any metric. Nothing here knows files or Dask."""
