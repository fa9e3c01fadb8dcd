"""What the compiled decoder keeps between rounds, in float32.

Only the factor messages b and the posteriors are stored: a variable's message a is its posterior
divided by b. Two shortcuts rest on most variables being plainly zero after a round or two:

- A message a that is all but a spike at zero is *quiet*. Convolving with it changes nothing, so
  it needs no transform, and all the quiet variables of a factor get the same answer.
- A variable that sends only quiet messages and is surer still of being zero falls *asleep*. It is
  passed over until one of its factors has lost half its belief in that zero.
"""

from typing import NamedTuple

from bhtbp.engines.sampled.simd import prefetch
from bhtbp.jit import inlined
from bhtbp.problem import Array

LOUD, QUIET, ASLEEP = 0, 1, 2  # what an edge's message a is
_CACHE_LINE = 16  # float32 values


class Graph(NamedTuple):
    """Edges are numbered row by row."""

    row_starts: Array  # (m + 1,)
    columns: Array  # (edges,)
    signs: Array  # (edges,)
    column_starts: Array  # (n + 1,), into column_edges
    column_edges: Array  # (edges,)


class Beliefs(NamedTuple):
    prior: Array  # (size,)
    b: Array  # (edges, size)
    posterior: Array  # (n, size)
    change: Array  # (n,): each variable's term of equation 20
    activity: Array  # (edges,): LOUD, QUIET or ASLEEP
    idle: Array  # (m,): whether all the row's variables slept through its last update


@inlined
def fetch(messages: Array, row: int) -> None:
    size = messages.shape[1]
    for line in range(size // _CACHE_LINE):
        prefetch(messages, row * size + line * _CACHE_LINE)
