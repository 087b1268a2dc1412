"""Questions put to a fitted policy."""
