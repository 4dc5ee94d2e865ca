"""Single-server queues with room for K customers."""

from derivations.models.finite_buffer.queue import MAPG1K, MMPPG1K

__all__ = ["MAPG1K", "MMPPG1K"]
