"""Mojang's LevelDB, read in place. Opening one with the library itself would rewrite it."""
