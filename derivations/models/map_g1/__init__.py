"""The single-server queue with Markovian arrivals and any law of service."""
