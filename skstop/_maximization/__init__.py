"""The paper's maximization step: from fitted continuation values to the best move."""
