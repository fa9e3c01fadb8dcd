"""Helpers that know nothing of the other layers."""
