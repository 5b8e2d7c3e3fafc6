"""File-to-file work: plan, segments, resume, batch, workers and report."""
