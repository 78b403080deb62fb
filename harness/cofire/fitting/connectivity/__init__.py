"""`cofire fit` for a learner of connectivity: the ranked edges, and their report."""
