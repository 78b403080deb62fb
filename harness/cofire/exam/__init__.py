"""What an exam of a learner is made of. Tasks write exams with it, and `checks` sets them."""
