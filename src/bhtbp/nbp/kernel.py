"""The two halves of a round of BP, compiled, in float32. `plain.py` says the same more briefly.

Only the factor messages b and the posteriors are stored: a variable's message a is its posterior
divided by b. Two shortcuts rest on most variables being plainly zero after a round or two:

- A message a that is all but a spike at zero is *quiet*. Convolving with it changes nothing, so
  it needs no transform, and all the quiet variables of a factor get the same answer.
- A variable that sends only quiet messages and is surer still of being zero falls *asleep*. It is
  passed over until one of its factors has lost half its belief in that zero.
"""

import math
from typing import NamedTuple

from bhtbp.jit import compiled, step
from bhtbp.nbp.fft import PIECE, Plan, forward, inverse, multiply
from bhtbp.nbp.model import NOISE_REACH
from bhtbp.nbp.simd import LANES, lane_max, lane_sum, load, maximum, prefetch, splat, store
from bhtbp.problem import Array

_SMALLEST = 1e-27  # of a posterior's peak: times a floored message, still a normal float32
_CACHE_LINE = 16  # float32 values
_SLEEP_MARGIN = 0.02  # a sleeper's posterior has at most this share of a quiet message's stray mass

# What an edge did in the last factor update.
_LOUD, _QUIET, _PASSED_OVER = 0, 1, 2


class Graph(NamedTuple):
    """Edges are numbered row by row."""

    row_starts: Array  # (m + 1,)
    columns: Array  # (edges,)
    signs: Array  # (edges,)
    column_starts: Array  # (n + 1,), into column_edges
    column_edges: Array  # (edges,)


class Factors(NamedTuple):
    """The fields of `SampledModel` that the factors use."""

    z: Array
    noise: float
    floor: float
    mirrored: bool


class Beliefs(NamedTuple):
    prior: Array  # (size,)
    b: Array  # (edges, size)
    posterior: Array  # (n, size)
    change: Array  # (n,): each variable's term of equation 20
    activity: Array  # (edges,): _LOUD, _QUIET or _PASSED_OVER
    asleep: Array  # (n,)
    quiet_mass: float  # a message with less than this mass away from zero is quiet


class Scratch(NamedTuple):
    """One thread's working memory."""

    samples: Array  # (size + 8,)
    unshifted: Array  # (3 × size,)
    spectra: Array  # (largest degree, spectrum size)
    prefixes: Array  # (largest degree + 1, spectrum size)
    suffix: Array  # (spectrum size,)
    loud: Array  # (largest degree,): the edges whose spectra are in `spectra`


@compiled
def update_factors(
    graph: Graph,
    factors: Factors,
    beliefs: Beliefs,
    plan: Plan,
    first_round: bool,
    damping: float,
    scratch: Scratch,
    start: int,
    stop: int,
) -> None:
    """Equation 18 for the rows from `start` to `stop`."""
    if first_round:
        _copy(beliefs.prior, scratch.samples, plan.size)
        forward(plan, scratch.samples, scratch.spectra[0], 1.0, 0.0)
    for row in range(start, stop):
        _noise_spectrum(factors, row, plan, scratch)
        if first_round:
            loud = _receive_priors(graph, beliefs, row, scratch)
        else:
            loud = _receive(graph, factors, beliefs, row, plan, scratch)
        kept = 0.0 if first_round else damping
        _answer_quiet(graph, factors, beliefs, row, loud, kept, plan, scratch)
        _answer_loud(graph, factors, beliefs, row, loud, kept, plan, scratch)


@compiled
def update_variables(
    graph: Graph, beliefs: Beliefs, first_round: bool, scratch: Scratch, start: int, stop: int
) -> None:
    """Equations 19 and 20 for the columns from `start` to `stop`."""
    for column in range(start, stop):
        loudest = _PASSED_OVER
        for place in range(graph.column_starts[column], graph.column_starts[column + 1]):
            loudest = min(loudest, beliefs.activity[graph.column_edges[place]])
        if loudest == _PASSED_OVER and not first_round:
            beliefs.change[column] = 0.0
            continue
        _multiply_messages(graph, beliefs, column, scratch.samples)
        _replace_posterior(beliefs, column, first_round, scratch.samples)
        sure = abs(1 - beliefs.posterior[column, 0]) < _SLEEP_MARGIN * beliefs.quiet_mass
        beliefs.asleep[column] = sure and loudest != _LOUD and not first_round


@step
def _noise_spectrum(factors: Factors, row: int, plan: Plan, scratch: Scratch) -> None:
    """Start the row's product, prefixes[0], with the noise density around z."""
    nearest = round(factors.z[row])
    excess = factors.z[row] - nearest
    centre = 0 if factors.mirrored else nearest
    samples, wrap, precision = scratch.samples, plan.size - 1, 1 / factors.noise**2
    _fill(samples, 0, plan.size, 0.0)
    samples[centre & wrap] = total = 1.0
    # Neighbouring values of a Gaussian have a ratio that itself shrinks by a constant factor.
    shrink = math.exp(-precision)
    for side in (1, -1):
        value, ratio = 1.0, math.exp((side * excess - 0.5) * precision)
        for distance in range(1, int(NOISE_REACH * factors.noise) + 2):
            value *= ratio
            ratio *= shrink
            samples[(centre + side * distance) & wrap] += value
            total += value
    forward(plan, samples, scratch.prefixes[0], 1 / total, 1.0)


@step
def _receive_priors(graph: Graph, beliefs: Beliefs, row: int, scratch: Scratch) -> int:
    """In round one every a is the prior, whose spectrum is spectra[0], so one answer serves all."""
    for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
        beliefs.activity[edge] = _QUIET
        if edge > graph.row_starts[row]:
            multiply(scratch.prefixes[0], scratch.spectra[0], scratch.prefixes[0])
    return 0


@step
def _receive(
    graph: Graph, factors: Factors, beliefs: Beliefs, row: int, plan: Plan, scratch: Scratch
) -> int:
    """Transform the row's loud messages and form their prefix products. Returns their number."""
    loud = 0
    for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
        upcoming = graph.columns[min(edge + 2, graph.columns.size - 1)]
        if not beliefs.asleep[upcoming]:
            _fetch(beliefs.posterior[upcoming])
        if beliefs.asleep[graph.columns[edge]]:
            beliefs.activity[edge] = _PASSED_OVER
            continue
        total = _divide(beliefs.posterior[graph.columns[edge]], beliefs.b[edge], scratch.samples)
        quiet = total - scratch.samples[0] < beliefs.quiet_mass * total
        beliefs.activity[edge] = _QUIET if quiet else _LOUD
        if not quiet:
            # The factor sees z − Σ ±x, so an entry of +1 reflects its message.
            turn = 0.0 if factors.mirrored else -graph.signs[edge]
            forward(plan, scratch.samples, scratch.spectra[loud], 1 / total, turn)
            multiply(scratch.prefixes[loud], scratch.spectra[loud], scratch.prefixes[loud + 1])
            scratch.loud[loud] = edge
            loud += 1
    return loud


@step
def _answer_quiet(
    graph: Graph,
    factors: Factors,
    beliefs: Beliefs,
    row: int,
    loud: int,
    kept: float,
    plan: Plan,
    scratch: Scratch,
) -> None:
    """Send the whole product to the quiet variables: one transform for each sign that occurs."""
    for sign in (1, -1):
        peak = -1.0
        for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
            if beliefs.activity[edge] == _LOUD or graph.signs[edge] != sign:
                continue
            if peak < 0:
                peak = _to_message(scratch.prefixes[loud], factors, row, sign, plan, scratch)
            at_zero = scratch.samples[0] / peak
            # b is at most 1, so the first comparison only spares a trip to memory.
            wakes = at_zero < 0.5 and at_zero < beliefs.b[edge, 0] / 2
            if wakes or beliefs.activity[edge] == _QUIET:
                beliefs.activity[edge] = _QUIET
                _send(scratch.samples, peak, factors.floor, kept, beliefs.b[edge])


@step
def _answer_loud(
    graph: Graph,
    factors: Factors,
    beliefs: Beliefs,
    row: int,
    loud: int,
    kept: float,
    plan: Plan,
    scratch: Scratch,
) -> None:
    """Send each loud variable the product of the spectra before it and after it."""
    for k in range(loud - 1, -1, -1):
        product, edge = scratch.prefixes[k], scratch.loud[k]
        if k == loud - 1:
            _copy(scratch.spectra[k], scratch.suffix, len(plan.pieces) * PIECE)
        else:
            multiply(product, scratch.suffix, product)
            multiply(scratch.suffix, scratch.spectra[k], scratch.suffix)
        peak = _to_message(product, factors, row, graph.signs[edge], plan, scratch)
        _send(scratch.samples, peak, factors.floor, kept, beliefs.b[edge])


@step
def _to_message(
    spectrum: Array, factors: Factors, row: int, sign: int, plan: Plan, scratch: Scratch
) -> float:
    """Turn a product of spectra into scratch.samples, and return the samples' peak."""
    inverse(plan, spectrum, scratch.samples, float(sign))
    if factors.mirrored:
        _shift(scratch.samples, sign * round(factors.z[row]), plan.size, scratch.unshifted)
    peak = splat(_SMALLEST)
    for k in range(plan.size // LANES):
        peak = maximum(peak, load(scratch.samples, k * LANES))
    return float(lane_max(peak))


@step
def _shift(samples: Array, shift: int, size: int, unshifted: Array) -> None:
    """Move a message to the right without wrapping: its edge value fills the gap."""
    half = size // 2
    _fill(unshifted, 0, size, samples[half])
    _copy(samples[half:], unshifted[size:], half)
    _copy(samples, unshifted[size + half :], half)
    _fill(unshifted, 2 * size, 3 * size, samples[half - 1])
    lowest = size - min(max(shift, -size), size)
    _copy(unshifted[lowest + half :], samples, half)
    _copy(unshifted[lowest:], samples[half:], half)


@step
def _send(samples: Array, peak: float, floor: float, kept: float, b: Array) -> None:
    """Scale a message to peak 1, floor it, and mix it into b."""
    scale, lowest = splat((1 - kept) / peak), splat((1 - kept) * floor)
    for vector in range(b.size // LANES):
        k = vector * LANES
        fresh = maximum(load(samples, k) * scale, lowest)
        store(b, k, fresh + splat(kept) * load(b, k) if kept > 0 else fresh)


@step
def _divide(posterior: Array, b: Array, a: Array) -> float:
    """Equation 16, not yet normalised. Returns the sum."""
    total = splat(0)
    for vector in range(b.size // LANES):
        k = vector * LANES
        quotient = load(posterior, k) / load(b, k)
        store(a, k, quotient)
        total += quotient
    return lane_sum(total)


@step
def _multiply_messages(graph: Graph, beliefs: Beliefs, column: int, product: Array) -> None:
    """The prior times the column's messages, rescaled as it goes so that no weight underflows."""
    size, last = beliefs.prior.size, graph.column_edges.size - 1
    _copy(beliefs.prior, product, size)
    scale = splat(1)
    for place in range(graph.column_starts[column], graph.column_starts[column + 1]):
        upcoming = graph.column_edges[min(place + 3, last)]
        if beliefs.activity[upcoming] != _PASSED_OVER:
            _fetch(beliefs.b[upcoming])
        b, peak = beliefs.b[graph.column_edges[place]], splat(0)
        for vector in range(size // LANES):
            k = vector * LANES
            value = maximum(load(product, k) * scale * load(b, k), splat(_SMALLEST))
            store(product, k, value)
            peak = maximum(peak, value)
        scale = splat(1 / lane_max(peak))


@step
def _replace_posterior(beliefs: Beliefs, column: int, first_round: bool, product: Array) -> None:
    """Normalise the product into the posterior, and note how far that moved."""
    posterior = beliefs.posterior[column]
    previous = beliefs.prior if first_round else posterior
    total = moved = norm = splat(0)
    for vector in range(posterior.size // LANES):
        total += load(product, vector * LANES)
    scale = splat(1 / lane_sum(total))
    for vector in range(posterior.size // LANES):
        k = vector * LANES
        value = load(product, k) * scale
        raised = value + splat(1e-12)  # keeps the squares clear of subnormal numbers
        difference = raised - load(previous, k)
        moved += difference * difference
        norm += raised * raised
        store(posterior, k, value)
    beliefs.change[column] = lane_sum(moved) / lane_sum(norm)


@step
def _fetch(message: Array) -> None:
    for line in range(message.size // _CACHE_LINE):
        prefetch(message, line * _CACHE_LINE)


@step
def _copy(source: Array, target: Array, count: int) -> None:
    for vector in range(count // LANES):
        store(target, vector * LANES, load(source, vector * LANES))
    for k in range(count - count % LANES, count):
        target[k] = source[k]


@step
def _fill(target: Array, start: int, stop: int, value: float) -> None:
    for vector in range(start // LANES, stop // LANES):
        store(target, vector * LANES, splat(value))
