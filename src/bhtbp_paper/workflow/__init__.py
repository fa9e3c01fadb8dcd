"""What a user starts: a Snakemake run, a redraw, a check or a clean-up."""
