"""Java servers, over RCON."""
