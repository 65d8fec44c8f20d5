"""The kinds of distance. Each implements `core.metric.Metric`, and keeps its kernels to itself."""
