"""The unknowns of a least-squares fit, their bounds, and the user's constraints on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gvcal.errors import UsageError, unknown
from gvcal.numerics.basics import Array

RULE_KEYS = ("value", "min", "max", "free")
_ON_BOUND = 1e-6


@dataclass(frozen=True)
class Variable:
    """`unit` is None for a positive variable, which is searched in logs, and else its typical size."""

    name: str
    asset: str | None
    value: float
    lower: float
    upper: float
    free: bool = True
    unit: float | None = None

    @property
    def label(self) -> str:
        return f"{self.name}[{self.asset}]" if self.asset else self.name


class Space:
    """The map between all values in their own units and the free ones in coordinates of size about 1."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self.initial = np.array([variable.value for variable in variables], float)
        self.free = np.flatnonzero([variable.free for variable in variables])
        free = [variable for variable in variables if variable.free]
        self._logged = np.array([variable.unit is None for variable in free], bool)
        self._units = np.array([variable.unit or 1.0 for variable in free])
        self._bounds = np.array([[v.lower for v in variables], [v.upper for v in variables]], float)
        self.lower, self.upper = self.to_point(self._bounds)

    def to_point(self, values: Array) -> Array:
        point = values[..., self.free] / self._units
        return np.log(point, out=point, where=self._logged)

    def to_values(self, point: Array) -> Array:
        values = np.empty((*point.shape[:-1], len(self.initial)))
        values[...] = self.initial
        values[..., self.free] = np.exp(point, out=point * self._units, where=self._logged)
        return values

    def slopes(self, values: Array) -> Array:
        """The derivative of each free value by its coordinate."""
        return np.where(self._logged, values[..., self.free], self._units)

    def snapped(self, point: Array) -> Array:
        """The values at `point`, with those next to a bound put exactly on it."""
        values = self.to_values(point)
        for edge, bound in zip((self.lower, self.upper), self._bounds, strict=True):
            close = self.free[np.abs(point - edge) < _ON_BOUND]
            values[close] = bound[close]
        return values

    def on_bound(self, values: Array) -> np.ndarray:
        """For each free variable, whether it sits on a bound."""
        return (values == self._bounds).any(axis=0)[self.free]


def constrain(variables: Sequence[Variable], rules: Mapping[str, Any], model: str) -> list[Variable]:
    """Apply the configuration's rules. A rule is a number (fixed), or a table of RULE_KEYS and of rules per asset."""
    names = list(dict.fromkeys(variable.name for variable in variables))
    for name in rules:
        if name not in names:
            raise UsageError(f"parameters.{model}: {unknown('parameter', name, names)}")
    constrained = []
    for variable in variables:
        place = f"parameters.{model}.{variable.name}"
        rule = _as_table(rules.get(variable.name, {}))
        if variable.asset is None and (extra := set(rule).difference(RULE_KEYS)):
            raise UsageError(f"{place} belongs to the whole basket: {unknown('key', min(extra), RULE_KEYS)}")
        variable = _apply(variable, {key: rule[key] for key in RULE_KEYS if key in rule}, place)
        if variable.asset and variable.asset in rule:
            variable = _apply(variable, _as_table(rule[variable.asset]), f"{place}.{variable.asset}")
        constrained.append(variable)
    return constrained


def _as_table(rule: Any) -> Mapping[str, Any]:
    return rule if isinstance(rule, Mapping) else {"value": rule}


def _apply(variable: Variable, rule: Mapping[str, Any], place: str) -> Variable:
    for key, value in rule.items():
        if key not in RULE_KEYS:
            raise UsageError(f"{place}: {unknown('key', key, RULE_KEYS)}")
        if isinstance(value, bool) != (key == "free") or not isinstance(value, int | float) or not math.isfinite(value):
            raise UsageError(
                f"{place}: {key} must be {'true or false' if key == 'free' else 'a number'}, not {value!r}."
            )
        if key != "free" and variable.unit is None and value <= 0:
            raise UsageError(
                f"{place}: {key} must be positive, not {value}. For no limit, give a tiny one such as 1e-6."
            )
    if not rule:
        return variable
    free = rule.get("free", "value" not in rule or "min" in rule or "max" in rule)
    lower, upper = rule.get("min", variable.lower), rule.get("max", variable.upper)
    if free and lower >= upper:
        raise UsageError(
            f"{place}: its bounds {lower:.4g} to {upper:.4g} leave no room. Give both min and max, or a value."
        )
    value = rule.get("value", variable.value)
    return replace(
        variable, value=min(max(value, lower), upper) if free else value, lower=lower, upper=upper, free=free
    )


def check_rules(parameters: Mapping[str, Mapping[str, Any]], assets: Sequence[str]) -> None:
    """Refuse a rule for an asset that the data do not have."""
    for model, rules in parameters.items():
        for name, rule in rules.items():
            for key in _as_table(rule):
                if key not in RULE_KEYS and key not in assets:
                    problem = unknown("key or asset", str(key), [*RULE_KEYS, *assets])
                    raise UsageError(f"parameters.{model}.{name}: {problem}")
