"""Pictures as signals: a square of grey levels, and Figure 1's three-level Haar transform."""

import math
from io import BytesIO

import numpy as np
import pywt

from bhtbp.problem import Array

THRESHOLD = 100.0
_LEVELS = 3


def bundled(name: str, pixels: int) -> Array:
    """One of PyWavelets' freely licensed pictures, reduced by block means."""
    side, image = math.isqrt(pixels), getattr(pywt.data, name)().astype(float)
    block = len(image) // side
    return image.reshape(side, block, side, block).mean(axis=(1, 3))


def decoded(content: bytes, pixels: int) -> Array:
    """The central square of an image file, in grey levels from 0 to 255."""
    from PIL import Image, ImageOps

    try:
        image = ImageOps.exif_transpose(Image.open(BytesIO(content)))
        if image.mode.startswith(("I", "F")):  # over 8 bits, which Pillow would clip
            levels = np.asarray(image, np.float32)
            image = Image.fromarray(255 * (levels / (levels.max() or 1)))
        elif image.has_transparency_data:
            white = Image.new("RGBA", image.size, "white")
            image = Image.alpha_composite(white, image.convert("RGBA"))
        grey = image.convert("RGB").convert("F") if image.mode != "F" else image
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise ValueError("it is not an image that can be read") from None
    side = math.isqrt(pixels)
    return np.asarray(ImageOps.fit(grey, (side, side), Image.Resampling.BOX), float)


def sparse_coefficients(picture: Array) -> Array:
    """The coefficients as a vector, with those under the threshold zeroed."""
    coefficients = _transform(picture)[0].ravel()
    # Some are exactly 100. Rounding keeps the last bits from deciding their fate.
    return np.where(np.abs(coefficients).round(6) >= THRESHOLD, coefficients, 0.0)


def to_picture(coefficients: Array) -> Array:
    side = math.isqrt(coefficients.size)
    layout = _transform(np.zeros((side, side)))[1]
    levels = pywt.array_to_coeffs(coefficients.reshape(side, side), layout, "wavedec2")
    return pywt.waverec2(levels, "haar")


def _transform(picture: Array) -> tuple[Array, list[object]]:
    return pywt.coeffs_to_array(pywt.wavedec2(picture, "haar", level=_LEVELS))
