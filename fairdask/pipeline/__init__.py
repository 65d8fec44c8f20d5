"""The stages of the job, in the order that data flows. The only package that knows Dask."""
