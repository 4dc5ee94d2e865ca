"""Find a named check. A ledger can name only what is registered here, and never brings code of its own."""

from __future__ import annotations

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from derivations.checking.verdict import Verdict
from derivations.core import parameters
from derivations.core.errors import ModelError, unknown
from derivations.models.reading import Subject

Check = Callable[..., Verdict]
_CHECKS: dict[str, Check] = {}


def named_check(function: Check) -> Check:
    """Register `function(subject, **given)` as `module-name.function-name`.

    The subject is the claim's model, or None if it names none. What the paper asserts comes in
    through `given`, so that the same check can hold a correction too.
    """
    module = function.__module__.rpartition(".")[2]
    _CHECKS[f"{module}.{function.__name__}".replace("_", "-")] = function
    return function


def find_check(name: str) -> Check:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    wanted = name.partition(".")[0].replace("-", "_")
    for module in [wanted] if wanted in modules else modules:
        import_module(f"{__package__}.{module}")
    if name not in _CHECKS:
        raise ModelError("check", unknown("check", name, _CHECKS))
    return _CHECKS[name]


def run_check(name: str, subject: Subject | None, given: Mapping[str, Any]) -> Verdict:
    check = find_check(name)
    _, *others = inspect.signature(check).parameters.values()
    required = [parameter.name for parameter in others if parameter.default is parameter.empty]
    return check(
        subject, **parameters.table("given", given, required, [parameter.name for parameter in others])
    )
