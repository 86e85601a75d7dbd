"""Samples that are more even than random ones, in independent blocks.

Every row on its own is standard normal, so any part of a block gives an unbiased estimate.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.reliability.simulation.chunks import Chunk, most_rows, split

SAMPLING = ("random", "antithetic", "stratified", "latin_hypercube", "sobol")

_BLOCKS = 32
"""The fewest blocks from which an interval is made, where n allows."""
_SOBOL_BITS = 30
_SOBOL_DIMENSIONS = 21201


def split_blocks(n: int, dimension: int, seed: int, sampling: str, grow: bool) -> Iterator[Chunk]:
    """Chunks of whole blocks, each a power of two. They ``grow`` if sampling may stop early."""
    if sampling == "sobol" and dimension > _SOBOL_DIMENSIONS:
        raise SurefemError(
            f'Sobol sampling takes up to {_SOBOL_DIMENSIONS:,} inputs. Use "latin_hypercube".'
        )

    def block_at(start: int) -> int:
        rows = min(max(2, (start if grow else n) // _BLOCKS), most_rows(dimension))
        return 2 if sampling == "antithetic" else 1 << rows.bit_length() - 1

    return split(n, dimension, seed, block_at)


def draw(sampling: str, chunk: Chunk, dimension: int) -> Array:
    """Standard normal rows of shape (chunk.size, dimension), block after block."""
    rng = chunk.generator()
    shape = dimension, chunk.size // chunk.block, chunk.block
    if sampling == "antithetic":
        half = rng.standard_normal(shape[:2])
        return np.stack([half, -half], axis=2).reshape(dimension, -1).T
    cells, counts = _CELLS[sampling](rng, *shape)
    p = (cells + rng.random(shape)) / counts
    return np.asarray(ndtri(np.clip(p, 2.0**-60, 1 - 2.0**-53))).reshape(dimension, -1).T


def _grid(rng: np.random.Generator, dimension: int, blocks: int, rows: int) -> tuple[Array, Array]:
    """One row in each cell of a grid. The inputs are halved in turn, until there are enough."""
    each, extra = divmod(rows.bit_length() - 1, dimension)
    bits = rng.permutation(each + (np.arange(dimension) < extra))[:, None, None]
    numbers = np.arange(rows) ^ rng.integers(rows, size=(blocks, 1))
    return (numbers >> np.cumsum(bits, axis=0) - bits) & (1 << bits) - 1, 1 << bits


def _latin(rng: np.random.Generator, dimension: int, blocks: int, rows: int) -> tuple[Array, Array]:
    """One row in each slice of each input."""
    return rng.permuted(np.tile(np.arange(rows), (dimension, blocks, 1)), axis=2), np.array(rows)


def _sobol(rng: np.random.Generator, dimension: int, blocks: int, rows: int) -> tuple[Array, Array]:
    """A scrambled Sobol net, with a random digital shift for each block."""
    from scipy.stats import qmc

    count = 2**_SOBOL_BITS
    engine = qmc.Sobol(dimension, bits=_SOBOL_BITS, seed=int(rng.integers(2**32)))
    net = (engine.random(rows).T * count).astype(np.int64)
    return net[:, None, :] ^ rng.integers(count, size=(dimension, blocks, 1)), np.array(count)


_CELLS = {"stratified": _grid, "latin_hypercube": _latin, "sobol": _sobol}
