"""Reading frames by their labels: a table gives the right numbers, or is refused by cause."""
