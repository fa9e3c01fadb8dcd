"""From a config to tasks and jobs, each keyed by all that decides its result."""
