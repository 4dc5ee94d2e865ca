"""Manuscripts in LaTeX, Markdown and Jupyter, read as ledgers."""
