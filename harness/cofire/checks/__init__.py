"""Holds a learner to its contract: the checks of every task, and then its own task's exam."""
