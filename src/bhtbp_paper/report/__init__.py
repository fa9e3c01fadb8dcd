"""The verdicts as CSV, and the article beside the figures."""
