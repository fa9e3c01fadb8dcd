"""Matrices that the library does not make."""
