"""Plot functions, each `function(page)`. They read summaries and never import a solver."""
