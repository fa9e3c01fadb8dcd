"""Figure 1's image and its three-level Haar transform."""

import math

import numpy as np
import pywt

from bhtbp.problem import Array

THRESHOLD = 100.0
_LEVELS = 3


def camera(pixels: int) -> Array:
    """PyWavelets' CC0 stand-in for the Cameraman, reduced by block means."""
    side, image = math.isqrt(pixels), pywt.data.camera().astype(float)
    block = len(image) // side
    return image.reshape(side, block, side, block).mean(axis=(1, 3))


def sparse_coefficients(pixels: int) -> Array:
    """The coefficients as a vector, with those under the threshold zeroed."""
    coefficients = _transform(camera(pixels))[0].ravel()
    # Some are exactly 100. Rounding keeps the last bits from deciding their fate.
    return np.where(np.abs(coefficients).round(6) >= THRESHOLD, coefficients, 0.0)


def to_image(coefficients: Array) -> Array:
    side = math.isqrt(coefficients.size)
    layout = _transform(np.zeros((side, side)))[1]
    levels = pywt.array_to_coeffs(coefficients.reshape(side, side), layout, "wavedec2")
    return pywt.waverec2(levels, "haar")


def _transform(image: Array) -> tuple[Array, list[object]]:
    return pywt.coeffs_to_array(pywt.wavedec2(image, "haar", level=_LEVELS))
