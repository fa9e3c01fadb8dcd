"""Solvers that pip offers today, each told the true model and given the same clean-up."""
