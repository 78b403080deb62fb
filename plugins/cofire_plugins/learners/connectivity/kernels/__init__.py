"""The compiled loops behind the learners of connectivity."""
