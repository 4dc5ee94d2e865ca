"""Algorithms for the adaptive-modulation channel and its slotted queue."""
