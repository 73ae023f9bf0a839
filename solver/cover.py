"""The sparse 0/1 matrix that the kernels work on, readable by row and by column."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.crew import ALONE, Crew
from solver.errors import SolverError
from solver.kernels import kernel
from solver.sets import Flags, Floats, Index, Ints, Sets, indices

__all__ = ["Cover", "Flags", "Floats", "Index", "Ints"]

_FAR_FEWER = 3


class Cover:
    """Row `r` is covered by the columns `by_row.members(r)`.

    `row_ids` and `column_ids` give the numbers that rows and columns had in the matrix it was cut from.
    """

    def __init__(self, by_row: Sets, row_ids: Ints, column_ids: Ints, by_column: Sets | None = None) -> None:
        self.by_row, self._by_column = by_row, by_column
        self.row_start, self.columns = by_row.start, by_row.items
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
        by_row = Sets(np.ascontiguousarray(row_start, np.uint32), np.ascontiguousarray(columns, np.uint32), n_columns)
        return cls(by_row, np.arange(by_row.length), np.arange(n_columns))

    def renumbered(self) -> Cover:
        """Return the same matrix, with ids that count from zero."""
        return Cover(self.by_row, np.arange(self.n_rows), np.arange(self.n_columns), self._by_column)

    @property
    def by_column(self) -> Sets:
        return self.transpose()

    def transpose(self, crew: Crew = ALONE) -> Sets:
        if self._by_column is None:
            self._by_column = self.by_row.transposed(crew)
        return self._by_column

    @property
    def has_columns(self) -> bool:
        """Whether `by_column` is there already, and so costs nothing."""
        return self._by_column is not None

    @property
    def arrays(self) -> tuple[Index, Index, Index, Index]:
        return self.row_start, self.columns, self.by_column.start, self.by_column.items

    @property
    def entries(self) -> int:
        return len(self.columns)

    @property
    def row_sizes(self) -> Index:
        return self.by_row.sizes

    def columns_of(self, row: int) -> Index:
        return self.by_row.members(row)

    def rows_of(self, column: int) -> Index:
        return self.by_column.members(column)

    def flags(self, columns: Any) -> Flags:
        chosen = np.zeros(self.n_columns, np.bool_)
        chosen[columns] = True
        return chosen

    def times_covered(self, chosen: Flags) -> Ints:
        if self._by_column is None:
            return self.by_row.sums(chosen).astype(np.int64)
        return self._by_column.tally(indices(chosen)).astype(np.int64)

    def columns_touching(self, rows: Flags) -> Flags:
        return self.by_row.tally(indices(rows)) > 0

    def select(self, rows: Flags | None = None, columns: Flags | None = None, crew: Crew = ALONE) -> Cover:
        """Cut out some rows and columns; by default all rows, and the columns that cover any of the rows."""
        taken = np.arange(self.n_rows, dtype=np.uint32) if rows is None else indices(rows)
        kept = indices(self.by_row.tally(taken) > 0 if columns is None else columns)
        row_ids, column_ids = self.row_ids[taken], self.column_ids[kept]
        if self._by_column is not None and _FAR_FEWER * len(kept) * self.n_rows < len(taken) * self.n_columns:
            by_column = self._by_column.cut(kept, taken, crew)
            return Cover(by_column.transposed(crew), row_ids, column_ids, by_column)
        return Cover(self.by_row.cut(taken, kept, crew), row_ids, column_ids)

    def without_empty_rows(self) -> Cover:
        filled = self.row_sizes > 0
        by_row = self.by_row._replace(start=self.row_start[np.append(filled, True)])
        return Cover(by_row, self.row_ids[filled], self.column_ids)

    def labels(self) -> tuple[Index, Index]:
        """Give the rows and columns of each component one number. Every row must have a column."""
        of_column = np.arange(self.n_columns, dtype=np.uint32)
        _label_columns(self.row_start, self.columns, of_column)
        return of_column[self.columns[self.row_start[:-1]]], of_column

    def components(self, crew: Crew = ALONE) -> list[Cover]:
        """Split into the parts that share no column. Every row must have a column."""
        if not self.n_rows:
            return []
        row_label, column_label = self.labels()
        if column_label.max() == 0:
            return [self]
        row_order = np.argsort(row_label, kind="stable").astype(np.uint32)
        column_order = np.argsort(column_label, kind="stable").astype(np.uint32)
        by_row = self.by_row.cut(row_order, column_order, crew)
        labels, row_ends = np.unique(row_label[row_order], return_counts=True)
        row_ends = row_ends.cumsum().tolist()
        column_ranges = np.searchsorted(column_label[column_order], [labels, labels + 1]).T.tolist()
        parts = []
        for first_row, row_end, column_range in zip([0, *row_ends], row_ends, column_ranges, strict=False):
            rows, columns = slice(first_row, row_end), slice(*column_range)
            ids = self.row_ids[row_order[rows]], self.column_ids[column_order[columns]]
            parts.append(Cover(_block(by_row, rows, columns), *ids))
        return parts

    def dense(self) -> Floats:
        matrix = np.zeros((self.n_rows, self.n_columns))
        matrix[np.repeat(np.arange(self.n_rows), self.row_sizes), self.columns] = 1
        return matrix


def _block(sets: Sets, which: slice, items: slice) -> Sets:
    """Cut one block out of a block-diagonal matrix."""
    start = sets.start[which.start : which.stop + 1]
    return Sets(start - start[0], sets.items[start[0] : start[-1]] - np.uint32(items.start), items.stop - items.start)


@kernel
def _label_columns(start: Index, columns: Index, parent: Index) -> None:
    """Join the columns of each row, and name each group after its first column."""
    for row in range(len(start) - 1):
        root = columns[start[row]]
        while parent[root] != root:
            root = parent[root]
        for k in range(start[row], start[row + 1]):
            column = columns[k]
            other = parent[column]
            if other != root:
                while parent[other] != other:
                    parent[other] = parent[parent[other]]
                    other = parent[other]
                if other < root:
                    root, other = other, root
                parent[other] = parent[column] = root
    for column in range(len(parent)):
        parent[column] = parent[parent[column]]
