"""Learners of the `prediction` task: from the features of a bin to its spike count."""
