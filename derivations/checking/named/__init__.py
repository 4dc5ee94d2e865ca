"""Checks that a ledger may name, for claims that are no closed formula."""
