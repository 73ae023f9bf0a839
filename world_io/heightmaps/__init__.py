"""The paper's form of a cave: one elevation for each tile, or a wall."""
