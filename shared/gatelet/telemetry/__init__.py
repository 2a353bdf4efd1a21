"""What is noted about a request for the log and for metrics. No decision depends on it."""
