"""Learners of the `connectivity` task: from fluorescence to a score for every ordered pair."""
