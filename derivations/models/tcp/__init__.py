"""TCP Reno as a Markov chain on its window and threshold."""

from derivations.models.tcp.source import TCP

__all__ = ["TCP"]
