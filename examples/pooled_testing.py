"""Find the carriers among 384 samples with 48 tests. Each sample goes into six pools."""

import numpy as np

import bhtbp

rng = np.random.default_rng(0)
pools = bhtbp.ldpc_matrix(48, 384, 6, seed=0)
loads = np.zeros(384)
loads[[17, 250]] = 10, 1  # one carrier is ten times weaker than the other
z = (pools @ loads) * rng.lognormal(0, 0.2, 48)  # qPCR errs by about a fifth of a pool's load

# No load is negative, and an empty pool is read far more surely than a full one.
result = bhtbp.recover(pools, z, nonnegative=True, sigma_w=0.2 * z + 0.01)
for sample in np.flatnonzero(result.support):
    print(f"sample {sample}: load {result.mean[sample]:.2f} ± {2 * result.std[sample]:.2f}")
