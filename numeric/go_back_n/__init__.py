"""Algorithms for the sender's buffer of Go-Back-N over a Markov channel."""
