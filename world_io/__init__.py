"""Saves, block rules, light, floors and sites."""
