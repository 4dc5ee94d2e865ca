"""Algorithms for a single server with Markovian arrivals and any law of service."""
