"""The numbers of qderive: precision, compiled formulas, inversion and Markov solvers."""

from numeric.compiling import lambdify
from numeric.errors import AccuracyWarning, InputError, LimitError, QderiveError
from numeric.estimate import Estimate

__all__ = ["AccuracyWarning", "Estimate", "InputError", "LimitError", "QderiveError", "lambdify"]
