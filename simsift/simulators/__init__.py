"""Running a user's function or program."""
