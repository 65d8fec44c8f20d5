"""Place k facilities so that everyone has one within a small multiple of their neighborhood radius."""

__version__ = "0.1.0"
