"""What is kept on disk: the cache, and the published figures with their manifest."""
