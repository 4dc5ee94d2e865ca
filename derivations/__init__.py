"""The mathematics of qderive: models, their quantities, and the checker."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derivations.checking.referee import check, check_expression, identify
    from derivations.checking.verdict import Verdict
    from derivations.checking.verification import verify
    from derivations.core.errors import FormulaError, ModelError, NoClosedFormError, UnstableError
    from derivations.core.model import Model
    from derivations.core.quantity import Quantity
    from derivations.models.arrivals import MAP, MMPP
    from derivations.models.markov_chains import CTMC, DTMC
    from derivations.models.reading import read_model

__all__ = [
    "CTMC",
    "DTMC",
    "MAP",
    "MMPP",
    "FormulaError",
    "Model",
    "ModelError",
    "NoClosedFormError",
    "Quantity",
    "UnstableError",
    "Verdict",
    "check",
    "check_expression",
    "identify",
    "read_model",
    "verify",
]

# Names are imported on first use, so that a command pays only for the models that it needs.
_MODULES = {
    "checking.referee": ("check", "check_expression", "identify"),
    "checking.verdict": ("Verdict",),
    "checking.verification": ("verify",),
    "core.errors": ("FormulaError", "ModelError", "NoClosedFormError", "UnstableError"),
    "core.model": ("Model",),
    "core.quantity": ("Quantity",),
    "models.arrivals": ("MAP", "MMPP"),
    "models.markov_chains": ("CTMC", "DTMC"),
    "models.reading": ("read_model",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"derivations.{module}"), name)
    raise AttributeError(f"module 'derivations' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
