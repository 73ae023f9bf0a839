"""Walking against the light, from 64 floors at a time.

Each node gets a word whose bits say which floors of the batch it reaches.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.lighting.paths import Flags, Index, Paths
from world_io.lighting.sites import Reason
from world_io.volume import Cells

Words = NDArray[np.uint64]
Bytes = NDArray[np.uint8]

BATCH = 64
LIGHTS_ANY = 1 << 6

_PERMITTED, _NO_SITE = Reason.LIGHTABLE.value, Reason.NO_SITE.value
_VERDICTS = 32
_SLAB = 32 * BATCH
"""Floors for one call of the kernel."""
_WITHIN_REACH = 4096
"""No more cells than this lie within 14 steps of one."""


class Collect(IntEnum):
    NOTHING = 0
    EVERY_ROW = 1
    HARD_ROWS = 2
    """Leave out the floors that are lit for free along with another of their batch."""


_NOTHING, _HARD_ROWS = Collect.NOTHING.value, Collect.HARD_ROWS.value


class Walk(NamedTuple):
    reasons: Bytes
    """For each floor, the smallest verdict on a site within its reach."""
    batch_sizes: Index
    sites: Index
    """The nodes of the sites that light a collected floor, batch after batch."""
    words: Words
    """For each of those, the collected floors of its batch that it lights."""
    outshines: Bytes
    """For each node: LIGHTS_ANY, and a bit for each direction in which no site lights all that it does."""


class Walker(NamedTuple):
    paths: Paths
    verdicts: Bytes
    """On each node as a site."""
    is_odd: Flags
    """For each floor, its colour on a chessboard."""
    reach: int

    def walk(self, rows: Cells, collect: Collect, *, favoured: Flags | None = None, threads: int = 1) -> Walk:
        """Walk from some of the paths' floors. A `favoured` floor is left out only for another such."""
        paths, n_nodes = self.paths, len(self.paths.cells)
        floors, is_odd = paths.floors[rows], self.is_odd[rows]
        is_favoured = np.zeros(len(rows), np.bool_) if favoured is None else favoured
        reasons, batch_sizes = np.empty(len(rows), np.uint8), np.zeros(-(-len(rows) // BATCH), np.uint32)
        starts = range(0, len(rows), _SLAB)
        sites = dict.fromkeys(starts, np.empty(0, np.uint32))
        site_words = dict.fromkeys(starts, np.empty(0, np.uint64))

        def walk_share(share: range) -> Bytes:
            words = np.zeros(n_nodes, np.uint64)
            held = np.zeros(n_nodes if paths.slow.any() else 0, np.uint64)
            seen, outshines = np.zeros(n_nodes, np.bool_), np.zeros(n_nodes, np.uint8)
            most_near = min(BATCH * _WITHIN_REACH, n_nodes) + 1
            near, tally = np.empty((2, most_near), np.uint32), np.empty((2, BATCH), np.uint64)
            most_found = _SLAB // BATCH * most_near
            found, found_words = np.empty(most_found, np.uint32), np.empty(most_found, np.uint64)
            for start in share:
                count = _walk(
                    paths.around, paths.slow, self.verdicts, floors, is_odd, is_favoured,
                    self.reach, collect.value, start, min(start + _SLAB, len(rows)),
                    words, held, seen, near, tally,
                    reasons, batch_sizes, found, found_words, outshines,
                )  # fmt: skip
                sites[start], site_words[start] = found[:count].copy(), found_words[:count].copy()
            return outshines

        threads = min(threads, len(starts))
        if threads <= 1:
            outshines = walk_share(starts)
        else:
            with ThreadPoolExecutor(threads) as pool:
                shares = pool.map(walk_share, [starts[first::threads] for first in range(threads)])
                outshines = np.bitwise_or.reduce(list(shares))
        all_sites = np.concatenate([np.empty(0, np.uint32), *sites.values()])
        all_words = np.concatenate([np.empty(0, np.uint64), *site_words.values()])
        return Walk(reasons, batch_sizes, all_sites, all_words, outshines)


@kernel
def _walk(
    around: Index,
    slow: Flags,
    verdicts: Bytes,
    floors: Index,
    is_odd: Flags,
    favoured: Flags,
    reach: int,
    collect: int,
    start: int,
    end: int,
    words: Words,
    held: Words,
    seen: Flags,
    near: Index,
    tally: Words,
    reasons: Bytes,
    batch_sizes: Index,
    found: Index,
    found_words: Words,
    outshines: Bytes,
) -> int:
    """Work through some floors in batches, and return how many sites `found` has."""
    one = np.uint64(1)
    by_verdict, along = tally[0], tally[1]
    filled = 0
    for first in range(start, end, BATCH):
        rows = min(BATCH, end - first)
        n_even, n_odd = _spread(around, slow, floors, is_odd, reach, first, rows, words, held, seen, near)

        # Gather the sites, and leave the scratch arrays clean for the next batch.
        for verdict in range(_VERDICTS):
            by_verdict[verdict] = 0
        sites, site_words, n_sites = found[filled:], found_words[filled:], 0
        for colour in range(2):
            for i in range(n_odd if colour else n_even):
                node = near[colour, i]
                word = words[node]
                if slow[node]:
                    word |= held[node]
                    held[node] = 0
                words[node], seen[node] = 0, False
                by_verdict[verdicts[node]] |= word
                site_words[n_sites], sites[n_sites] = word, node
                n_sites += (verdicts[node] == _PERMITTED) & (word != 0)
        favoured_rows = np.uint64(0)
        for row in range(rows):
            favoured_rows |= np.uint64(favoured[first + row]) << np.uint64(row)
            reasons[first + row] = _NO_SITE
            for verdict in range(_VERDICTS - 1, 0, -1):
                if verdict != _NO_SITE and by_verdict[verdict] >> np.uint64(row) & one:
                    reasons[first + row] = verdict
        if collect == _NOTHING:
            continue

        wanted = by_verdict[_PERMITTED]
        if collect == _HARD_ROWS:
            # For each row, the rows that every one of its sites lights too.
            for row in range(BATCH):
                along[row] = ~np.uint64(0)
            for i in range(n_sites):
                word = site_words[i]
                for row in range(BATCH):
                    along[row] &= word | ((word >> np.uint64(row) & one) - one)
            for row in range(rows):
                bit = one << np.uint64(row)
                if wanted & bit:
                    spared = bit if favoured_rows & bit else bit | favoured_rows
                    wanted &= ~along[row] | spared

        # Keep the sites that light a wanted row, and compare each with those beside it.
        n_kept = 0
        for i in range(n_sites):
            node, word = sites[i], site_words[i] & wanted
            words[node], sites[n_kept], site_words[n_kept] = word, node, word
            n_kept += word != 0
        for i in range(n_kept):
            node, bits = sites[i], LIGHTS_ANY
            for direction in range(6):
                bits |= (site_words[i] & ~words[around[node, direction]] != 0) << direction
            outshines[node] |= bits
        for i in range(n_kept):
            words[sites[i]] = 0
        batch_sizes[first // BATCH] = n_kept
        filled += n_kept
    return filled


@kernel
def _spread(
    around: Index,
    slow: Flags,
    floors: Index,
    is_odd: Flags,
    reach: int,
    first: int,
    rows: int,
    words: Words,
    held: Words,
    seen: Flags,
    near: Index,
) -> tuple[int, int]:
    """Give each node near a batch its word. Returns how many even and odd nodes `near` lists.

    Cells have two colours, like a chessboard, and a step always changes the colour. So the words can be updated in
    place, one colour at a time. Odd floors start one turn after the even ones, and end one turn later.
    A slow node holds a word back until its next turn, which is two steps on.
    """
    seen[0] = True
    odd_rows = np.uint64(0)
    n_sources = n_targets = expanded = expanded_targets = 0
    for turn in range(reach + 2):
        targets, sources = near[turn & 1], near[1 - (turn & 1)]
        for i in range(expanded, n_sources):
            for direction in range(6):
                beside = around[sources[i], direction]
                targets[n_targets] = beside
                n_targets += not seen[beside]
                seen[beside] = True
        moving = odd_rows if turn > reach else ~np.uint64(0)
        for i in range(n_targets):
            node = targets[i]
            word = np.uint64(0)
            for direction in range(6):
                word |= words[around[node, direction]]
            if slow[node]:
                words[node] = held[node]
                held[node] |= word & moving
            else:
                words[node] |= word & moving
        for row in range(rows if turn < 2 else 0):
            if is_odd[first + row] == (turn == 1):
                node, bit = floors[first + row], np.uint64(1) << np.uint64(row)
                (held if slow[node] else words)[node] |= bit
                odd_rows |= bit if turn else np.uint64(0)
                targets[n_targets] = node
                n_targets += not seen[node]
                seen[node] = True
        expanded, expanded_targets = expanded_targets, n_sources
        n_sources, n_targets = n_targets, n_sources
    return (n_sources, n_targets) if reach & 1 else (n_targets, n_sources)
