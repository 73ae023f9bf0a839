"""The sparse 0/1 matrix that the kernels work on, readable by row and by column."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.errors import SolverError
from solver.kernels import kernel

# Unsigned indices spare the kernels numba's test for negative ones.
Index = NDArray[np.uint32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]


class Cover:
    """Row `r` is covered by the columns `columns[row_start[r]:row_start[r + 1]]`.

    `row_ids` and `column_ids` give the numbers that rows and columns had in the matrix it was cut from.
    """

    def __init__(self, row_start: Index, columns: Index, row_ids: Ints, column_ids: Ints) -> None:
        self.row_start, self.columns = row_start, columns
        self.row_ids, self.column_ids = row_ids, column_ids
        self.n_rows, self.n_columns = len(row_ids), len(column_ids)

    @classmethod
    def of(cls, matrix: Any) -> Cover:
        """Take a dense or sparse matrix, in which every entry but zero means "covers"."""
        if isinstance(matrix, Cover):
            return matrix.renumbered()
        from scipy import sparse

        try:
            rows = sparse.csr_array(matrix, copy=True)
            rows.check_format(full_check=True)
            n_rows, n_columns = rows.shape
        except (TypeError, ValueError) as error:
            raise SolverError(f"not a two-dimensional matrix of numbers: {error}") from None
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return cls.from_rows(rows.indptr[: n_rows + 1], rows.indices, n_columns)

    @classmethod
    def from_rows(cls, row_start: NDArray[Any], columns: NDArray[Any], n_columns: int) -> Cover:
        """Wrap CSR arrays unchecked. No row may name a column twice."""
        start, listed = row_start.astype(np.uint32, copy=False), columns.astype(np.uint32, copy=False)
        return cls(start, listed, np.arange(len(start) - 1), np.arange(n_columns))

    def renumbered(self) -> Cover:
        """Return the same matrix, with ids that count from zero."""
        return Cover.from_rows(self.row_start, self.columns, self.n_columns)

    @cached_property
    def by_column(self) -> tuple[Index, Index]:
        return _transpose(self.row_start, self.columns, self.n_columns)

    @property
    def arrays(self) -> tuple[Index, Index, Index, Index]:
        return self.row_start, self.columns, *self.by_column

    @property
    def row_sizes(self) -> Index:
        return np.diff(self.row_start)

    def columns_of(self, row: int) -> Index:
        return self.columns[self.row_start[row] : self.row_start[row + 1]]

    def rows_of(self, column: int) -> Index:
        start, rows = self.by_column
        return rows[start[column] : start[column + 1]]

    def flags(self, columns: Any) -> Flags:
        chosen = np.zeros(self.n_columns, np.bool_)
        chosen[columns] = True
        return chosen

    def times_covered(self, chosen: Flags) -> Ints:
        return _count_chosen(self.row_start, self.columns, chosen)

    def columns_touching(self, rows: Flags) -> Flags:
        return _touched(self.row_start, self.columns, rows, self.n_columns)

    def select(self, rows: Flags, columns: Flags | None = None) -> Cover:
        """Cut out some rows and columns; by default, the columns that cover any of those rows."""
        if columns is None:
            columns = self.columns_touching(rows)
        if columns.all() and not self.row_sizes[~rows].any():
            # Only empty rows go, so the entries need no copy.
            return Cover(self.row_start[np.append(rows, True)], self.columns, self.row_ids[rows], self.column_ids)
        start, listed = _select(self.row_start, self.columns, rows, columns)
        return Cover(start, listed, self.row_ids[rows], self.column_ids[columns])

    def components(self) -> list[Cover]:
        """Split into the parts that share no column. Every row must have a column."""
        if not self.n_rows:
            return []
        column_label = _label_columns(self.row_start, self.columns, self.n_columns)
        row_label = column_label[self.columns[self.row_start[:-1]]]
        row_order, column_order = (np.argsort(row_label, kind="stable"), np.argsort(column_label, kind="stable"))
        sorted_labels = column_label[column_order]
        local = np.empty(self.n_columns, np.uint32)
        local[column_order] = np.arange(self.n_columns) - np.searchsorted(sorted_labels, sorted_labels)
        parts = []
        for rows in np.split(row_order, np.flatnonzero(np.diff(row_label[row_order])) + 1):
            first, last = np.searchsorted(sorted_labels, [row_label[rows[0]], row_label[rows[0]] + 1])
            start, listed = _gather(self.row_start, self.columns, rows, local)
            parts.append(Cover(start, listed, self.row_ids[rows], self.column_ids[column_order[first:last]]))
        return parts

    def dense(self) -> Floats:
        matrix = np.zeros((self.n_rows, self.n_columns))
        matrix[np.repeat(np.arange(self.n_rows), self.row_sizes), self.columns] = 1
        return matrix


@kernel
def _transpose(start: Index, items: Index, width: int) -> tuple[Index, Index]:
    other_start = np.zeros(width + 1, np.uint32)
    for item in items:
        other_start[item + 1] += 1
    for item in range(width):
        other_start[item + 1] += other_start[item]
    cursor = other_start.copy()
    owners = np.empty(len(items), np.uint32)
    for owner in range(len(start) - 1):
        for k in range(start[owner], start[owner + 1]):
            item = items[k]
            owners[cursor[item]] = owner
            cursor[item] += 1
    return other_start, owners


@kernel
def _count_chosen(start: Index, columns: Index, chosen: Flags) -> Ints:
    counts = np.zeros(len(start) - 1, np.int64)
    for row in range(len(counts)):
        count = 0
        for k in range(start[row], start[row + 1]):
            count += chosen[columns[k]]
        counts[row] = count
    return counts


@kernel
def _touched(start: Index, columns: Index, rows: Flags, width: int) -> Flags:
    touched = np.zeros(width, np.bool_)
    for row in range(len(rows)):
        if rows[row]:
            for k in range(start[row], start[row + 1]):
                touched[columns[k]] = True
    return touched


@kernel
def _select(start: Index, columns: Index, keep_row: Flags, keep_column: Flags) -> tuple[Index, Index]:
    number = np.empty(len(keep_column), np.uint32)
    kept = 0
    for column in range(len(keep_column)):
        number[column] = kept
        kept += keep_column[column]
    new_start = np.zeros(len(start), np.uint32)
    listed = np.empty(len(columns) + 1, np.uint32)
    rows = size = 0
    for row in range(len(keep_row)):
        if keep_row[row]:
            for k in range(start[row], start[row + 1]):
                listed[size] = number[columns[k]]
                size += keep_column[columns[k]]
            rows += 1
            new_start[rows] = size
    return new_start[: rows + 1], listed[:size]


@kernel
def _gather(start: Index, columns: Index, rows: Ints, number: Index) -> tuple[Index, Index]:
    new_start = np.zeros(len(rows) + 1, np.uint32)
    for i in range(len(rows)):
        new_start[i + 1] = new_start[i] + start[rows[i] + 1] - start[rows[i]]
    listed = np.empty(new_start[-1], np.uint32)
    size = 0
    for row in rows:
        for k in range(start[row], start[row + 1]):
            listed[size] = number[columns[k]]
            size += 1
    return new_start, listed


@kernel
def _root(parent: Ints, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@kernel
def _label_columns(start: Index, columns: Index, width: int) -> Ints:
    parent = np.empty(width, np.int64)
    for column in range(width):
        parent[column] = column
    for row in range(len(start) - 1):
        first = _root(parent, np.int64(columns[start[row]]))
        for k in range(start[row], start[row + 1]):
            parent[_root(parent, np.int64(columns[k]))] = first
    for column in range(width):
        parent[column] = _root(parent, np.int64(column))
    return parent
