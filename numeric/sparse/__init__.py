"""Stationary laws of large sparse chains, found without subtraction."""
