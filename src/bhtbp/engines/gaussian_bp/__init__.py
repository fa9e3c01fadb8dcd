"""BP whose messages are a mean and a variance."""
