"""`cofire fit` for a learner of patterns: one dictionary, its test and its report."""
