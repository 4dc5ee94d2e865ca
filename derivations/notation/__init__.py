"""Formulas in, as people write them, and LaTeX or text out."""
