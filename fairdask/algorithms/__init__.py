"""Arrays in, arrays out: nothing here knows files or Dask."""
