"""One module for each solver. Each offers `solve(problem, **options) -> Result`."""
