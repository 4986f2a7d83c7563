"""Chooses the cells that decide which shard owns a state."""

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.tuning import cell_hashes

_CLASSES_PER_SHARD = 64


def spreading_cells(layout: Layout, sample: Array, shards: int) -> list[int]:
    """A few cells that part the sample evenly, or else all. Most steps then keep their owner."""
    latest, chosen = sample[len(sample) // 2 :: 4], []
    keys, crowding = np.zeros(len(latest), np.uint32), len(latest) ** 2
    for cell, hashes in enumerate(cell_hashes(layout, latest) if len(latest) else ()):
        sizes = np.unique(keys + hashes, return_counts=True)[1]
        if sizes @ sizes < 0.9 * crowding:
            chosen.append(cell)
            keys, crowding = keys + hashes, int(sizes @ sizes)
            if crowding * _CLASSES_PER_SHARD * shards < len(latest) ** 2:
                return chosen
    return list(range(len(layout.places)))
