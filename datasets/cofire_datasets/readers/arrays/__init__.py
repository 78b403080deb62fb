"""Read arrays of any shape, whether they come from a file or from memory.

The values say what an array is: frames, trials, spike trains or a list of spikes. A `Context`
adds what the rest of a file says about it.
"""

from cofire_datasets.readers.arrays.context import Context
from cofire_datasets.readers.arrays.margins import MIN_CLOCK_FRAMES, looks_like_time
from cofire_datasets.readers.arrays.shapes import from_array
from cofire_datasets.readers.arrays.tables import read_columns, read_narrow

__all__ = [
    "MIN_CLOCK_FRAMES",
    "Context",
    "from_array",
    "looks_like_time",
    "read_columns",
    "read_narrow",
]
