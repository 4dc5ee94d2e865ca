"""Probability laws, each with its transform and its moments derived."""
