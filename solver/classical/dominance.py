"""Which rows and columns others make needless.

Both tests take the rows 64 at a time, and give each column a word with a bit for each of those rows that it covers.
They are exact for any matrix, and fastest where neighbouring rows share columns.

Threads share the flags of what is still alive. A row or column is struck out only for one that beats it, and whatever
a struck one would have beaten is beaten by one that stays. So it does not matter which thread sees what first.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from solver.crew import ALONE, Crew
from solver.kernels import kernel, trailing_zeros
from solver.sets import Flags, Floats, Index, Sets

Words = NDArray[np.uint64]

_BATCH = 64
_NO_ROW = np.iinfo(np.uint64).max


def hardest_rows(by_row: Sets, crew: Crew = ALONE) -> Flags:
    """Flag the rows that hold all columns of no other row. Of equal ones the first is kept. No row may be empty."""
    start, columns, width = by_row
    alive = np.ones(by_row.length, np.bool_)
    # Each row is filed under one of its columns, so that it meets only the batches that lie near it.
    middle = columns[start[:-1] + by_row.sizes // 2]
    filed = Sets(np.arange(len(middle) + 1, dtype=np.uint32), middle, width).transposed()
    first, last = columns[start[filed.items]], columns[start[filed.items + 1] - 1]

    def strike(share: slice) -> None:
        scratch = np.zeros(width, np.uint64), np.empty(width + 1, np.uint32)
        _strike_rows(start, columns, share.start, share.stop, filed.start, filed.items, first, last, alive, *scratch)

    crew.map(strike, crew.shares(by_row.length, len(columns)))
    return alive


def useful_columns(by_row: Sets, crew: Crew = ALONE, costs: Floats | None = None) -> Flags:
    """Flag the columns whose rows no other covers at no higher cost. Of equal ones the first is kept."""
    start, columns, width = by_row
    # Within a batch the shortest row gets the lowest bit.
    rows = np.argsort((np.arange(by_row.length) // _BATCH << 32) + by_row.sizes, kind="stable").astype(np.uint32)
    # Each column is a chain of links, from its last batch back to its first. Link 0 ends a chain.
    # There is room for the worst case, but only the pages that are written take memory.
    links = np.empty((len(columns) + 1, 2), np.uint64)
    links[0] = 0

    def pack(batches: slice) -> tuple[Index, Index, Words, Words]:
        newest, oldest = np.zeros(width, np.uint32), np.zeros(width, np.uint32)
        signature, shortest = np.zeros((width, 4), np.uint64), np.full(width, _NO_ROW)
        scratch = np.zeros(width, np.uint64), np.empty(width + 1, np.uint32)
        _pack(start, columns, rows, batches.start, batches.stop, links, newest, oldest, signature, shortest, *scratch)
        return newest, oldest, signature, shortest

    (newest, _, signature, shortest), *later = crew.map(pack, crew.shares(-(-len(rows) // _BATCH), len(columns)))
    for its_newest, its_oldest, its_signature, its_shortest in later:
        seen = its_newest.nonzero()
        links[its_oldest[seen], 1] |= newest[seen]
        newest[seen] = its_newest[seen]
        signature |= its_signature
        np.minimum(shortest, its_shortest, out=shortest)
    prices = np.zeros(width) if costs is None else costs
    rival_row = shortest.astype(np.uint32)
    brief = signature[:, 0] | signature[:, 1] | signature[:, 2] | signature[:, 3]

    def strike(share: slice) -> None:
        _strike_columns(start, columns, share.start, share.stop, links, newest, rival_row, prices, signature, brief)

    crew.map(strike, crew.shares(width, len(columns)))
    return brief != 0


@kernel
def _strike_rows(
    start: Index,
    columns: Index,
    first_row: int,
    end_row: int,
    filed_start: Index,
    filed_rows: Index,
    first_column: Index,
    last_column: Index,
    alive: Flags,
    words: Words,
    touched: Index,
) -> None:
    """The AND of the words of a row's columns names the rows of the batch that hold all of them."""
    one = np.uint64(1)
    for batch in range(first_row, end_row, _BATCH):
        n_touched = in_play = np.uint64(0)
        for row in range(batch, min(batch + _BATCH, end_row)):
            bit = one << np.uint64(row - batch)
            in_play |= bit
            for k in range(start[row], start[row + 1]):
                column = columns[k]
                word = words[column]
                touched[n_touched] = column
                n_touched += np.uint64(word == 0)
                words[column] = word | bit
        for n in range(n_touched):
            key = touched[n]
            for place in range(filed_start[key], filed_start[key + 1]):
                around = in_play & words[key] & words[first_column[place]] & words[last_column[place]]
                inner = np.int64(filed_rows[place])
                if batch <= inner < batch + _BATCH:
                    around &= ~(one << np.uint64(inner - batch))
                if around == 0 or not alive[inner]:
                    continue
                for k in range(start[inner], start[inner + 1]):
                    around &= words[columns[k]]
                    if around == 0:
                        break
                while around:
                    outer = batch + np.int64(trailing_zeros(around))
                    bit = around & ~(around - one)
                    around ^= bit
                    if inner < outer or start[outer + 1] - start[outer] > start[inner + 1] - start[inner]:
                        alive[outer] = False
                        in_play ^= bit
        for n in range(n_touched):
            words[touched[n]] = 0


@kernel
def _pack(
    start: Index,
    columns: Index,
    rows: Index,
    first_batch: int,
    end_batch: int,
    links: Words,
    newest: Index,
    oldest: Index,
    signature: Words,
    shortest: Words,
    words: Words,
    touched: Index,
) -> None:
    """A link holds a word, and its batch above the number of the next link. `shortest` is a length above a row."""
    one, half = np.uint64(1), np.uint64(32)
    link = np.uint64(start[first_batch * _BATCH]) + one
    for batch in range(first_batch, end_batch):
        n_touched, first = np.uint64(0), batch * _BATCH
        for place in range(first, min(first + _BATCH, len(rows))):
            bit, row = one << np.uint64(place - first), rows[place]
            for k in range(start[row], start[row + 1]):
                column = columns[k]
                word = words[column]
                touched[n_touched] = column
                n_touched += np.uint64(word == 0)
                words[column] = word | bit
        turn = np.uint64(batch * 23 % 63 + 1)
        for n in range(n_touched):
            column = touched[n]
            word = words[column]
            words[column] = 0
            links[link, 0] = word
            links[link, 1] = np.uint64(batch + 1) << half | newest[column]
            if newest[column] == 0:
                oldest[column] = link
            newest[column] = link
            link += one
            signature[column, batch & 3] |= word << turn | word >> (np.uint64(64) - turn)
            row = rows[np.uint64(first) + np.uint64(trailing_zeros(word))]
            shortest[column] = min(shortest[column], np.uint64(start[row + 1] - start[row]) << half | row)


@kernel
def _strike_columns(
    start: Index,
    columns: Index,
    first_column: int,
    end_column: int,
    links: Words,
    newest: Index,
    rival_row: Index,
    costs: Floats,
    signature: Words,
    brief: Words,
) -> None:
    """Only a column of its shortest row can replace a column.

    A signature is a column's words folded into four, and `brief` is those folded into one, or 0 once it is struck.
    """
    half = np.uint64(32)
    for column in range(first_column, end_column):
        wanted = brief[column]
        if wanted == 0:
            continue
        a, b, c, d = signature[column, 0], signature[column, 1], signature[column, 2], signature[column, 3]
        row = rival_row[column]
        for k in range(start[row], start[row + 1]):
            rival = columns[k]
            if wanted & ~brief[rival]:
                continue
            missing = a & ~signature[rival, 0] | b & ~signature[rival, 1]
            if missing | c & ~signature[rival, 2] | d & ~signature[rival, 3]:
                continue
            if rival == column or costs[rival] > costs[column]:
                continue
            own, other, equal = newest[column], newest[rival], True
            while own:
                own_batch, other_batch = links[own, 1] >> half, links[other, 1] >> half
                if other_batch > own_batch:
                    equal = False
                elif other_batch < own_batch or links[own, 0] & ~links[other, 0]:
                    break
                else:
                    equal &= links[own, 0] == links[other, 0]
                    own = np.uint32(links[own, 1])
                other = np.uint32(links[other, 1])
            if own == 0 and (not equal or other != 0 or rival < column or costs[rival] < costs[column]):
                brief[column] = 0
                break
