"""Products of spectra, in the layout of `fft.py`."""

from bhtbp.engines.sampled.simd import LANES, Vector, load_wide, maximum, splat_wide, store_wide
from bhtbp.jit import inlined
from bhtbp.problem import Array

_TINY = 1e-18  # added to products, since subnormal numbers are slow on many processors


@inlined
def multiply(a: Array, b: Array, turn: Vector, product: Array) -> None:
    """product = a × b, with b scaled to sum 1, and its imaginary parts times `turn`: −1 reflects
    the message, and 0 averages it with its mirror image. `product` may be `a`."""
    scale = splat_wide(1) / load_wide(b, 0)
    turned = scale * turn
    for k in (0, LANES):
        store_wide(product, k, load_wide(a, k) * (load_wide(b, k) * scale) + splat_wide(_TINY))
    apart = LANES
    while 4 * apart <= a.size:
        for vector in range(apart // LANES):
            k = 2 * apart + vector * LANES
            re, im = load_wide(b, k) * scale, load_wide(b, k + apart) * turned
            re, im = _times(load_wide(a, k), load_wide(a, k + apart), re, im)
            store_wide(product, k, re)
            store_wide(product, k + apart, im)
        apart *= 2


@inlined
def leave_out(
    prefix: Array, suffix: Array, own: Array, turn: Vector, sign: Vector, others: Array
) -> None:
    """others = prefix × suffix, reflected where `sign` is −1. Then `own` joins the suffix, as it
    would in `multiply`."""
    scale = splat_wide(1) / load_wide(own, 0)
    turned = scale * turn
    for k in (0, LANES):
        after = load_wide(suffix, k)
        store_wide(others, k, load_wide(prefix, k) * after)
        store_wide(suffix, k, after * (load_wide(own, k) * scale) + splat_wide(_TINY))
    apart = LANES
    while 4 * apart <= suffix.size:
        for vector in range(apart // LANES):
            k = 2 * apart + vector * LANES
            after_re, after_im = load_wide(suffix, k), load_wide(suffix, k + apart)
            re, im = _times(load_wide(prefix, k), load_wide(prefix, k + apart), after_re, after_im)
            store_wide(others, k, re)
            store_wide(others, k + apart, im * sign)
            re, im = load_wide(own, k) * scale, load_wide(own, k + apart) * turned
            re, im = _times(after_re, after_im, re, im)
            store_wide(suffix, k, re)
            store_wide(suffix, k + apart, im)
        apart *= 2


@inlined
def set_to_spike(spectrum: Array) -> None:
    """The spectrum of a spike at zero, which is 1 at every frequency."""
    for k in (0, LANES):
        store_wide(spectrum, k, splat_wide(1))
    apart = LANES
    while 4 * apart <= spectrum.size:
        for vector in range(apart // LANES):
            store_wide(spectrum, 2 * apart + vector * LANES, splat_wide(1))
            store_wide(spectrum, 3 * apart + vector * LANES, splat_wide(0))
        apart *= 2


@inlined
def multiply_by_power(product: Array, even: Array, counts: Array) -> None:
    """Each lane times the real spectrum `even`, as often as `counts` says."""
    one, wanted = splat_wide(1), load_wide(counts, 0)
    most = 0
    for count in counts:
        most = max(most, int(count))
    for done in range(most):
        left = wanted - splat_wide(done)
        on = maximum(left, splat_wide(0)) - maximum(left - one, splat_wide(0))  # 1 or 0
        for k in (0, LANES):
            factor = on * load_wide(even, k) + (one - on)
            store_wide(product, k, load_wide(product, k) * factor)
        apart = LANES
        while 4 * apart <= product.size:
            for vector in range(apart // LANES):
                k = 2 * apart + vector * LANES
                factor, tiny = on * load_wide(even, k) + (one - on), on * splat_wide(_TINY)
                store_wide(product, k, load_wide(product, k) * factor + tiny)
                store_wide(product, k + apart, load_wide(product, k + apart) * factor + tiny)
            apart *= 2


@inlined
def _times(a_re: Vector, a_im: Vector, b_re: Vector, b_im: Vector) -> tuple[Vector, Vector]:
    tiny = splat_wide(_TINY)
    return a_re * b_re + tiny - a_im * b_im, a_re * b_im + tiny + a_im * b_re
