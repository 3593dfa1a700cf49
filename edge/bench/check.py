"""One measurement against its limit."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Check:
    name: str
    value: float | None
    """None where the thing to be measured never happened."""
    limit: float
    passed: bool
    bound: ClassVar[str] = "at most"

    def __str__(self) -> str:
        value = "never" if self.value is None else f"{self.value:.4g}"
        return f"{'pass' if self.passed else 'FAIL'}  {self.name:<72} {value:>9}  ({self.bound} {self.limit:g})"


class _Floor(Check):
    bound = "at least"


def at_most(name: str, value: float | None, limit: float) -> Check:
    return Check(name, value, limit, value is not None and bool(value <= limit))


def at_least(name: str, value: float | None, limit: float) -> Check:
    return _Floor(name, value, limit, value is not None and bool(value >= limit))
