"""The user's statement, checked once and turned into the plain `Problem` of the engine."""
