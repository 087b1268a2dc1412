"""Accuracy, time and memory with default settings. Run ``python -m benchmarks --help``."""
