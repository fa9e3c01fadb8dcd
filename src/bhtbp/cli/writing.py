"""Write results, and a plot of them, so that an existing file is replaced whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy import io

from bhtbp.problem import Array, Result

RESULT_FORMATS = (".csv", ".npy", ".mat")
PLOT_FORMATS = (".png", ".pdf", ".svg")
_PLOTTED_SIGNALS = 6


def check_destination(path: Path, formats: Sequence[str], inputs: Iterable[Path]) -> None:
    """Called before the work, so that a typing error does not waste it."""
    if path.suffix.lower() not in formats:
        raise ValueError(f"{path} must end in {', '.join(formats[:-1])} or {formats[-1]}")
    if path.is_dir():
        raise ValueError(f"{path} is a folder")
    if not path.parent.is_dir():
        raise ValueError(f"the folder {path.parent} does not exist")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is also an input; choose another name")


def _fields(results: Sequence[Result]) -> dict[str, Array]:
    """(n, signals) arrays. The probability is NaN for a method that gives none."""
    unknown = np.full(results[0].x.size, np.nan)
    probabilities = [r.support_probability for r in results]
    return {
        "estimate": np.column_stack([result.x for result in results]),
        "support": np.column_stack([result.support for result in results]),
        "probability": np.column_stack([unknown if p is None else p for p in probabilities]),
    }


def encode(results: Sequence[Result], suffix: str) -> bytes:
    fields, file = _fields(results), BytesIO()
    if suffix.lower() == ".mat":
        io.savemat(file, fields)
    elif suffix.lower() == ".npy":
        kinds = [(name, values.dtype) for name, values in fields.items()]
        records = np.asarray(np.rec.fromarrays(list(fields.values()), dtype=kinds))
        np.save(file, records[:, 0] if len(results) == 1 else records, allow_pickle=False)
    else:
        tags = [f"_{k}" for k in range(1, len(results) + 1)] if len(results) > 1 else [""]
        header = ",".join(name + tag for tag in tags for name in fields)
        table = np.stack(list(fields.values()), axis=2).reshape(results[0].x.size, -1)
        np.savetxt(file, table, "%.17g", ",", header=header, comments="")
        return file.getvalue().replace(b"nan", b"")
    return file.getvalue()


def draw(results: Sequence[Result], suffix: str) -> bytes:
    """The estimates of the first few signals, and beside each its support probabilities."""
    from matplotlib.figure import Figure  # slow to import, and only --plot needs it

    shown, columns = results[:_PLOTTED_SIGNALS], 1 + (results[0].support_probability is not None)
    figure = Figure(figsize=(5 * columns, 0.5 + 2.2 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), columns, sharex=True, squeeze=False)
    for number, (axes, result) in enumerate(zip(rows, shown, strict=True), 1):
        series = {"Estimate": result.x, "Pr(nonzero)": result.support_probability}
        for panel, (label, values) in zip(axes, series.items(), strict=False):
            values = np.asarray(values)
            places = np.flatnonzero(np.abs(values) > 1e-3 * np.abs(values).max())
            panel.axhline(0, color="black", linewidth=0.6)
            panel.vlines(places, 0, values[places], linewidth=0.6, rasterized=places.size > 5000)
            panel.plot(places, values[places], ".", rasterized=places.size > 5000)
            panel.set(ylabel=label, xlim=(-0.02 * values.size, 1.02 * values.size))
        doubt = " (see the warning)" if result.warning else ""
        heading = f"Signal {number} of {len(results)}: {result.support.sum()} nonzeros{doubt}"
        axes[0].set_title(heading, loc="left")
    figure.supxlabel("Unknown (from 0)", fontsize="medium")
    file = BytesIO()
    figure.savefig(file, format=suffix.lower()[1:], dpi=150)
    return file.getvalue()


def write_all(contents: Mapping[Path, bytes]) -> None:
    """No file is replaced until all have been written in full."""
    targets = {path.resolve(): content for path, content in contents.items()}  # follow links
    drafts = {path: path.with_name(f".bhtbp-{os.urandom(6).hex()}.tmp") for path in targets}
    try:
        for path, draft in drafts.items():
            try:
                draft.write_bytes(targets[path])
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
