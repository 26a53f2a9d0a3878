"""From results to charts, which say what each figure shows."""
