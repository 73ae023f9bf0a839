"""The way on foot through a plan's lights."""
