"""Solvers for the signals of `signals/picture.py`."""
