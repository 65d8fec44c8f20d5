"""What stages run on: the cluster, the work folder, checkpoints, progress and the wording of failures."""
