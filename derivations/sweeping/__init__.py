"""Quantities over ranges of parameters."""
