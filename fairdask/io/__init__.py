"""Reading input files, storage, and the result folder."""
