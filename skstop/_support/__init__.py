"""Checks, seeds, chunks and the saved format. Nothing here knows of stopping."""
