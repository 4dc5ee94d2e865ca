"""What a model outside the package is built from. docs/adding-a-model.md has an example."""

from derivations.core import parameters
from derivations.core.calculus import removable
from derivations.core.chains import stationary
from derivations.core.domains import INDEX, LAPLACE, ORDER, PGF, TIME
from derivations.core.inversion import inverse_laplace, inverse_pgf
from derivations.core.laws.reading import read_law
from derivations.core.model import named
from derivations.core.operations import Entry, exp, identity, ones
from derivations.core.quantity import quantity
from derivations.core.series import SingularSeries
from derivations.core.terms import Blocks, Given, Named

__all__ = [
    "INDEX",
    "LAPLACE",
    "ORDER",
    "PGF",
    "TIME",
    "Blocks",
    "Entry",
    "Given",
    "Named",
    "SingularSeries",
    "exp",
    "identity",
    "inverse_laplace",
    "inverse_pgf",
    "named",
    "ones",
    "parameters",
    "quantity",
    "read_law",
    "removable",
    "stationary",
]
