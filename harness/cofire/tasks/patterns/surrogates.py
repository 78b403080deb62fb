"""Calls a surrogate plugin so that no event leaves its stretch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cofire.data.stretches import Stretches, takes_lengths
from cofire.errors import InputError
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording


def surrogate_of(
    events: "sparse.csr_array[np.bool_]",
    stretches: Stretches,
    registry: Registry,
    choice: Choice,
    rng: np.random.Generator,
) -> "sparse.csr_array[np.bool_]":
    """A plugin that does not take `lengths` is called on one stretch after another."""
    plugin: Callable[..., Any] = registry.build("surrogates", choice)

    def call(raster: Any, **keywords: Any) -> "sparse.csr_array[np.bool_]":
        shuffled = plugin(raster.copy(), rng, **keywords)
        if getattr(shuffled, "shape", None) != raster.shape:
            raise InputError(
                f"The surrogate {choice.name!r} must return a raster of the shape it was given, "
                f"{raster.shape}."
            )
        return Recording(shuffled).events

    def call_on_stretch(raster: Any) -> Any:
        if raster.shape[0] == 1 or not raster.nnz:  # It was written for rasters with room to move.
            return raster
        try:
            return call(raster)
        except (ArithmeticError, IndexError, ValueError) as error:
            raise InputError(
                f"The surrogate {choice.name!r} failed on a stretch of {raster.shape[0]:,} frames: "
                f"{error}. It is called on each stretch, unless it takes the keyword `lengths`."
            ) from error

    if len(stretches) == 1:
        return call(events)
    if takes_lengths(plugin) and "lengths" not in choice.options:
        return call(events, lengths=stretches.lengths.copy())
    bounds = zip(stretches.starts, stretches.ends, strict=True)
    return sparse.csr_array(sparse.vstack([call_on_stretch(events[a:b]) for a, b in bounds]))
