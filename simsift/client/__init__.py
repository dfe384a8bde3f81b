"""The handle on a job, on a server or in this process."""
