"""Servers that speak mcpi: RaspberryJuice and the Pi edition."""
