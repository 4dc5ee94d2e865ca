"""Formulas made fit for a page: line breaks, names for repeated parts, documents, MathML and code."""
