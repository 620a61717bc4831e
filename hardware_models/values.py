"""The plain values of a hardware description, in the forms that people write them."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

# Unlike a bare tuple[int, int], an annotated one takes a docstring for help() to show.
Site = Annotated[tuple[int, int], "site"]
Site.__doc__ = "A tuple (x, y), y downward. Data qubits have odd coordinates, ancillas even ones."
Pair = tuple[Site, Site]

MAX_DURATION_NS = 1e15
_SHORTEST_DURATION_NS = 1e-3
_NS_PER_UNIT = {"ps": "1e-3", "": "1", "ns": "1", "us": "1e3", "μs": "1e3", "ms": "1e6", "s": "1e9"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([^\W\d]*|%)")


class Model(BaseModel):
    """Immutable, and strict about keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


def is_data_site(site: Site) -> bool:
    return site[0] % 2 == 1


def ordered(a: Site, b: Site) -> Pair:
    """One spelling for both directions of a link."""
    return (a, b) if a <= b else (b, a)


def _split_quantity(text: str) -> tuple[Decimal, str]:
    # Case folding also turns the micro sign into the Greek letter.
    found = _QUANTITY.fullmatch(text.strip().casefold().replace("−", "-"))
    if found is None:
        hint = "; write a decimal point and no thousands separator" if "," in text else ""
        raise ValueError(f"{text[:40]!r} is not a number{hint}")
    return Decimal(found[1]), found[2]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not a yes or no")
    return value


def parse_duration(value: Any) -> Any:
    """Text such as "0.5 us" becomes nanoseconds."""
    if isinstance(value, str):
        number, unit = _split_quantity(value)
        if unit not in _NS_PER_UNIT:
            raise ValueError(f"unknown unit in {value[:40]!r}; use ps, ns, us, ms or s")
        value = float(number * Decimal(_NS_PER_UNIT[unit]))
    if isinstance(value, float) and 0 < value < _SHORTEST_DURATION_NS:
        raise ValueError(f"{value:g} ns is under a picosecond; for seconds, write '{value:g} s'")
    return _not_boolean(value)


def _parse_probability(value: Any) -> Any:
    if isinstance(value, str):
        number, unit = _split_quantity(value)
        if unit not in ("", "%"):
            raise ValueError(f"{value[:40]!r} is not a probability")
        return float(number / 100 if unit else number)
    return _not_boolean(value)


def parse_ratio(value: Any) -> Any:
    """Also reads YAML's spelling of infinity."""
    return "inf" if isinstance(value, str) and value.lower() == ".inf" else _not_boolean(value)


def _number_or_text(description: str) -> Any:
    def describe(schema: dict[str, Any]) -> None:
        number = {key: schema.pop(key) for key in list(schema) if key not in ("default", "title")}
        schema.update(anyOf=[number, {"type": "string"}], description=description)

    return Field(json_schema_extra=describe)


Duration = Annotated[
    float,
    Field(gt=0, le=MAX_DURATION_NS),
    BeforeValidator(parse_duration),
    _number_or_text("Nanoseconds, or a number with a unit: ps, ns, us, ms or s."),
]
Probability = Annotated[
    float,
    Field(ge=0, le=1),
    BeforeValidator(_parse_probability),
    _number_or_text("From 0 to 1, or a percentage such as '0.5%'."),
]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
