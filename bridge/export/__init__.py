"""Plans as pages, pictures, lists, schematics and functions."""
