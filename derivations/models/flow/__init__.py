"""The semi-Markov flow of packets that have sizes."""
