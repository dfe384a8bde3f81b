"""The first screen of a job that has an answer, in words for someone who must act on it."""
