"""The compiled decoder: it owns the memory and the threads, and `kernel.py` does the arithmetic."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from scipy import sparse

from bhtbp.nbp.fft import PIECE, Plan, make_plan
from bhtbp.nbp.kernel import Beliefs, Factors, Graph, Scratch, update_factors, update_variables
from bhtbp.nbp.model import SampledModel
from bhtbp.nbp.simd import LANES
from bhtbp.problem import Array

_QUIET_MASS = 1e-3  # benchmarks/accuracy.py checks that this moves no success rate, MSE or entropy
_SAMPLES_PER_THREAD = 2**23  # less work than this does not repay starting a thread


class FastDecoder:
    """Each half-round reads only what the other wrote, so threads do not change the result."""

    def __init__(self, model: SampledModel, shortcuts: bool = True) -> None:
        size, (m, n) = model.prior.size, model.phi.shape
        self._m, self._n = m, n
        self._plan = make_plan(size)
        self._graph = _graph(model.phi)
        self._damping = float(model.damping)
        self._factors = Factors(
            np.array(model.z, float), float(model.noise), float(model.floor), model.mirrored
        )
        # One block, which the allocator can hand to the next decode without new page faults.
        messages = _aligned(model.phi.nnz + n, size)
        self._beliefs = Beliefs(
            prior=model.prior.astype(np.float32),
            b=messages[n:],
            posterior=messages[:n],
            change=np.empty(n),
            activity=np.empty(model.phi.nnz, np.int8),
            asleep=np.zeros(n, np.bool_),
            quiet_mass=_QUIET_MASS if shortcuts and not model.brittle else 0.0,
        )
        self.posterior = self._beliefs.posterior  # filled by the first round
        self._first_round = True

        worthwhile = model.phi.nnz * size // _SAMPLES_PER_THREAD
        threads = min(worthwhile, numba.get_num_threads()) if worthwhile > 1 else 1
        degree = max(1, np.diff(self._graph.row_starts).max())
        self._scratches = [_scratch(self._plan, degree) for _ in range(threads)]

    def step(self) -> float:
        graph, beliefs, first = self._graph, self._beliefs, self._first_round
        factors = partial(update_factors, graph, self._factors, beliefs, self._plan)
        self._share_out(partial(factors, first, self._damping), self._m)
        self._share_out(partial(update_variables, graph, beliefs, first), self._n)
        self._first_round = False
        return float(beliefs.change.mean())

    def _share_out(self, update: Callable[[Scratch, int, int], None], count: int) -> None:
        threads = len(self._scratches)
        if threads == 1:
            update(self._scratches[0], 0, count)
            return
        bounds = [count * k // threads for k in range(threads + 1)]
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(update, self._scratches, bounds[:-1], bounds[1:]))


def _graph(phi: sparse.csc_array) -> Graph:
    # Transposing the entries' numbers tells where each edge sits in the other order.
    numbers = np.arange(phi.nnz, dtype=np.int32)
    by_row = sparse.csc_array((numbers, phi.indices, phi.indptr), shape=phi.shape).tocsr()
    column_edges = np.empty_like(numbers)
    column_edges[by_row.data] = numbers
    return Graph(
        row_starts=by_row.indptr.astype(np.int32),
        columns=by_row.indices.astype(np.int32),
        signs=phi.data.astype(np.int8)[by_row.data],
        column_starts=phi.indptr.astype(np.int32),
        column_edges=column_edges,
    )


def _scratch(plan: Plan, degree: int) -> Scratch:
    spectrum = len(plan.pieces) * PIECE
    return Scratch(
        samples=_aligned(plan.size + LANES),
        unshifted=_aligned(3 * plan.size),
        spectra=_aligned(degree, spectrum),
        prefixes=_aligned(degree + 1, spectrum),
        suffix=_aligned(spectrum),
        loud=np.empty(degree + 64, np.int32),  # oversized: no two threads share a cache line
    )


def _aligned(*shape: int) -> Array:
    """An empty float32 array that starts on a cache line, so that no vector straddles two."""
    count = math.prod(shape)
    memory = np.empty(count + 32, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + count].reshape(shape)
