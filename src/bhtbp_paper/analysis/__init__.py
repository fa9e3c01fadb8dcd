"""From trials to summaries, intervals and derived measures."""
