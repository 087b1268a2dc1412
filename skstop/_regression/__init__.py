"""The paper's regression step: the columns that a regressor receives, and how it is fitted."""
