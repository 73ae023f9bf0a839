"""Reading saves, and encoding edits to them. Nothing here writes to a world."""
