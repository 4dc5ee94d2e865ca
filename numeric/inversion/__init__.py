"""Laplace and pgf inversion that is right to the digits it claims."""

from numeric.inversion.transform import OnBalls

__all__ = ["OnBalls"]
