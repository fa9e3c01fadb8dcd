"""A matrix of your own: sparse columns of +1 and -1."""

import numpy as np
from scipy import sparse

import bhtbp


def build(m: int, n: int, column_weight: int, rng: np.random.Generator) -> sparse.csc_array:
    phi = bhtbp.ldpc_matrix(m, n, column_weight, rng)
    phi.data *= rng.choice([-1, 1], phi.nnz)
    return phi
