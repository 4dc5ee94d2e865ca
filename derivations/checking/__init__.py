"""Verdicts, witnesses, repairs and ledgers."""
