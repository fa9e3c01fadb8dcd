"""What a user starts: a Snakemake run, a redraw or a clean-up."""
