"""What a config may hold, and how it is read and checked."""
