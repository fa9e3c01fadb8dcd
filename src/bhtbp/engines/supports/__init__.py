"""A search among supports, each judged by least squares with its exact covariance.

Message passing is too sure of itself where columns are alike. Here the posterior is a sum over one
support and those near it.
"""
