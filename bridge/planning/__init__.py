"""From a save to a verified plan, tile by tile."""
