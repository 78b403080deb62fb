"""edges.csv: the pairs of neurons that share a significant pattern."""

import numpy as np
import pandas as pd
from scipy import sparse

from cofire.fitting.patterns.learning import Learned
from cofire.fitting.patterns.ranking import Patterns

_PAIRS_AT_ONCE = 2**22


def edge_table(patterns: Patterns, learned: Learned) -> pd.DataFrame:
    """With each pair's own held-out count, which tells a pattern's core from a bystander."""
    groups = patterns.members[np.flatnonzero(patterns.significant)].astype(np.int32)
    shared = sparse.coo_array(sparse.triu(groups.T @ groups, k=1, format="csr"))
    source, target = shared.coords
    active = learned.held_out.astype(np.int32)
    frames, neurons = active.shape
    edges = learned.held_edges
    blocks = sparse.csr_array((np.ones(frames), np.arange(frames), edges))
    # Shifted within a block, two neurons meet as often as their counts there multiply to.
    scaled = sparse.csr_array(blocks @ active).toarray().T / np.sqrt(np.diff(edges))

    together, expected = np.zeros(len(source), np.int64), np.zeros(len(source))
    step = max(_PAIRS_AT_ONCE // neurons, 1)
    by_frame = active.tocsr()
    for start in range(0, neurons, step):
        own = slice(*np.searchsorted(source, [start, start + step]))
        if own.start < own.stop:
            where = source[own] - start, target[own]
            together[own] = (active[:, start : start + step].T @ by_frame).toarray()[where]
            expected[own] = (scaled[start : start + step] @ scaled.T)[where]
    names = np.array(learned.recording.neurons, dtype=object)
    order = np.argsort(expected - together, kind="stable")
    return pd.DataFrame(
        {
            "source": pd.array(names[source[order]], dtype="str"),
            "target": pd.array(names[target[order]], dtype="str"),
            "patterns": shared.data[order],
            "together": together[order],
            "in_surrogates": expected[order].round(3),
        }
    )
