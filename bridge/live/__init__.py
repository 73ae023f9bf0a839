"""Live servers: one chat command over thin adapters."""
