"""One job of a run, in a process of its own."""
