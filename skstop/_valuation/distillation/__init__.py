"""The paper's auxiliary networks, which learn a fitted solver's values and moves."""
