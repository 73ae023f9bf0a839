"""What each block state means for light, mobs and torches."""
