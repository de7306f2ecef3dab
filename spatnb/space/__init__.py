"""Geometry on the ground, whatever the coordinate system and wherever on the globe. Internal."""
