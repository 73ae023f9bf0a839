"""Light, floors, sites and the coverage matrix of a volume."""
