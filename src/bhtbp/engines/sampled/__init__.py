"""Belief propagation with uniformly sampled messages (Section IV-A)."""
