"""Set cover on a sparse matrix. Knows nothing of Minecraft."""
