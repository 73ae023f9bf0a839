"""Plans: the lights to place, and their file format."""
