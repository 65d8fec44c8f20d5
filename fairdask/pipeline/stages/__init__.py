"""The steps of the job. Each leaves files and checkpoints in the work folder."""
