"""The process that the user starts: it launches the ranks, watches them, and launches them again after a loss."""
