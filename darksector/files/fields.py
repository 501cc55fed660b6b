"""Field types of the model files: checked numbers, rates and tables."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from darksector.files.dof_tables import inline_dof_table
from darksector.files.functions import pinned
from darksector.files.headings import AXIS_DIMENSIONS, meaning
from darksector.files.rate_tables import inline_rate_table
from darksector.files.repeats import without_repeats
from darksector.files.units import parse_number, quantity, starts_with_number, unit_size

LARGEST_RATE = 1e60


class Keys(BaseModel):
    """A table of keys, in any letter case."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _match_case(cls, data: Any) -> Any:
        return lower_keys(data) if isinstance(data, dict) else data


_CAPITALISED = {name.lower(): name for name in ("T", "T_start", "T_end")}


def key_spelling(key: Any) -> str:
    """Every key is in lower case, except for the temperature T."""
    name = str(key).strip().lower()
    return _CAPITALISED.get(name, name)


def lower_keys(data: dict[Any, Any]) -> dict[str, Any]:
    """With each key in its own spelling. None means left out."""
    lowered = {}
    for key, value in data.items():
        name = key_spelling(key)
        if name in lowered:
            raise ValueError(f"the key {name} is given twice. Remove one")
        if value is not None:
            lowered[name] = value
    return lowered


@dataclass(frozen=True)
class Measured(BeforeValidator):
    """A validator that says which quantity its key holds, so that other readers can ask."""

    dimension: str = field(default="number", kw_only=True)


OF_THE_RATE = "in the unit of the rate"
"""Marks a key that is a cross-section or a width, as the rate that holds it is."""


def number(dimension: str = "number") -> Measured:
    return Measured(lambda value: quantity(value, dimension), dimension=dimension)


def any_case(*choices: str) -> BeforeValidator:
    spellings = {choice.lower(): choice for choice in choices}
    return BeforeValidator(lambda text: spellings.get(str(text).strip().lower(), text))


def _whole(value: Any) -> int:
    real = quantity(value, "number")
    if real != round(real):
        raise ValueError(f"{real:g} is not a whole number. Round it")
    return round(real)


Whole = Annotated[int, BeforeValidator(_whole)]
NonNegative = Annotated[float, number(), Field(ge=0, le=LARGEST_RATE)]
Positive = Annotated[float, number(), Field(gt=0, le=LARGEST_RATE)]
_Size = Field(ge=0, le=LARGEST_RATE)
_RateValue = Annotated[NonNegative, OF_THE_RATE]
_Temperature = Annotated[float, number("temperature"), _Size]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Variable = Annotated[Literal["x", "T", "v", "sqrt_s"], any_case(*AXIS_DIMENSIONS)]
MEANINGS_OF_V = {
    "s": "s = 4 m^2 + m^2 v^2",
    "cm": "twice the speed in the centre of mass",
    "lab": "the speed in one particle's frame",
}
_MeaningOfV = Annotated[Literal["s", "cm", "lab"], any_case(*MEANINGS_OF_V)]
_MEANING = (
    'What v is: "s" for s = 4 m^2 + m^2 v^2, "cm" for twice the speed in the centre of mass, or '
    '"lab" for the speed in one particle\'s frame; the average is then relativistic.'
)
_SCALE = "Multiplies the rate; 1 by default."
_EXTRAPOLATE = "Extends this table if it is too short, with a warning; false by default."
_STIMULATED = "Multiplies a transition, or a capture given in v, by the Bose factor 1 + f(omega)."
_MASS_OF = "The species whose mass the table's m and x = m/T refer to; by default the lightest."
_ADD_ERROR = "Raises a table by its estimated error, to show what that does; false by default."
_SOURCE = "What messages call an inline table."


class _TableFile(Keys):
    table: str = Field(description="A path, relative to the model file.")
    columns: list[str] | None = Field(
        None, description='A name for each column of numbers, or "" to skip it.'
    )
    variable_unit: str | None = Field(None, description="The axis' unit, if the header has none.")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where a number such as 1,000 leaves it open."
    )
    extrapolate: StrictBool = Field(False, description=_EXTRAPOLATE)


class RateFile(_TableFile):
    variable: Variable | None = Field(
        None, description='"x", "T", "v" or "sqrt_s": the first column, if no header names it.'
    )
    column: int | str | None = Field(
        None, description="That of the values, by name or by its place among the numbers, from 1."
    )
    unit: str | None = Field(None, description="Of the values, if the header has none.")
    scale: NonNegative = Field(1.0, description=_SCALE)
    stimulated: StrictBool = Field(False, description=_STIMULATED)
    mass_of: Name | None = Field(None, description=_MASS_OF)
    v_means: _MeaningOfV | None = Field(None, description=_MEANING)
    add_error: StrictBool = Field(False, description=_ADD_ERROR)


class DofFile(_TableFile):
    pass


def _checked_table(axis: list[float], *others: list[float] | None) -> list[list[float]]:
    columns = [other for other in others if other is not None and len(other) == len(axis)]
    if len(columns) < len(others):
        raise ValueError("the lists of a table differ in length. Give one value for each point")
    axis, *columns = without_repeats(axis, *columns) if axis else [axis, *columns]
    _check_order(axis)
    return [axis, *columns]


def _check_order(axis: list[float]) -> None:
    steps = [after - before for before, after in pairwise(axis)]
    if sum(point > 0 for point in axis) < 2 or not (min(steps) > 0 or max(steps) < 0):
        raise ValueError(
            "a table needs two positive points or more, in order and with one value for each"
        )


def _check_grid(masses: list[float], axis: list[float], values: list[float] | None) -> None:
    if values is None or not len(masses) == len(axis) == len(values) > 0:
        raise ValueError("the lists of a table differ in length. Give m and a value for each point")
    points: dict[float, list[float]] = {}
    for mass, point in zip(masses, axis, strict=True):
        points.setdefault(mass, []).append(point)
    for at_one_mass in points.values():
        _check_order(at_one_mass)


class DofTable(Keys):
    T: list[_Temperature] = Field(description="Temperatures in GeV.")
    g_s: list[Positive] = Field(description="The degrees of freedom of the entropy at each.")
    g_rho: list[Positive] = Field(description="Those of the energy at each.")
    extrapolate: StrictBool = Field(False, description=_EXTRAPOLATE)
    source: str = Field("the table", description=_SOURCE)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.T, self.g_s, self.g_rho = _checked_table(self.T, self.g_s, self.g_rho)
        return self


class RateKeys(Keys):
    """One of: value * x^x_power; s_wave + p_wave v^2; a table; a function. In powers of GeV."""

    value: _RateValue | None = Field(None, description="A constant, or the rate at x = 1.")
    x_power: Annotated[float, number(), Field(ge=-20, le=20)] = Field(
        0.0, description="Multiplies value by x to this power; 0 by default."
    )
    s_wave: _RateValue | None = Field(None, description="The constant term of sigma v.")
    p_wave: _RateValue | None = Field(None, description="The coefficient of v^2 in sigma v.")
    x: list[NonNegative] | None = Field(None, description="The points of a table in x.")
    T: list[_Temperature] | None = Field(None, description="The points of a table in T, in GeV.")
    v: list[Annotated[float, number("velocity"), _Size]] | None = Field(
        None, description="The points of a table in v, in units of c."
    )
    sqrt_s: list[Annotated[float, number("energy"), _Size]] | None = Field(
        None, description="The points of a table of sigma, in GeV."
    )
    m: list[Annotated[float, number("energy"), Field(gt=0, le=LARGEST_RATE)]] | None = Field(
        None, description="Each point's mass in GeV, for a table over masses."
    )
    values: list[_RateValue] | None = Field(None, description="The rate at each point.")
    mass_of: Name | None = Field(None, description=_MASS_OF)
    function: Callable[[float], float] | None = Field(
        None, description="In Python: a function of one number, in powers of GeV."
    )
    variable: Variable | None = Field(
        None, description="What the function takes; by default, what its argument is named."
    )
    scale: NonNegative = Field(1.0, description=_SCALE)
    extrapolate: StrictBool = Field(False, description=_EXTRAPOLATE)
    stimulated: StrictBool = Field(False, description=_STIMULATED)
    v_means: _MeaningOfV | None = Field(None, description=_MEANING)
    add_error: StrictBool = Field(False, description=_ADD_ERROR)
    source: str = Field("the table", description=_SOURCE)

    @model_validator(mode="after")
    def _check(self) -> Self:
        axes = [axis for axis in (self.x, self.T, self.v, self.sqrt_s) if axis is not None]
        waves = self.s_wave is not None or self.p_wave is not None
        forms = len(axes) + waves + (self.value is not None) + (self.function is not None)
        if (
            forms != 1
            or ((self.values is not None or self.m is not None) and not axes)
            or (self.variable and not self.function)
        ):
            raise ValueError(
                "give one of: value; s_wave and p_wave; table; x, T or v with values; function. "
                "For sigma, the list that goes with values is sqrt_s"
            )
        if self.x_power and self.value is None:
            raise ValueError("x_power goes with value. Remove it")
        if self.add_error and not axes:
            raise ValueError("add_error goes with a table. Remove it")
        if self.mass_of is not None and self.m is None and self.x is None:
            raise ValueError("mass_of goes with a table over m or x. Remove it")
        for axis in axes:
            if self.m is None:
                axis[:], self.values = _checked_table(axis, self.values)
            else:
                _check_grid(self.m, axis, self.values)
        if self.function is not None:
            self.variable = self.variable or _argument_meaning(self.function)
            self.function = pinned(self.function)
        if self.v_means and not (waves or self.v is not None or self.variable == "v"):
            raise ValueError("v_means goes with a cross-section in v. Remove it")
        return self

    @property
    def leaves_v_open(self) -> bool:
        varies = self.v is not None or self.variable == "v" or bool(self.p_wave)
        return varies and self.v_means is None

    @model_serializer(mode="plain")
    def _as_written(self) -> Any:
        fields = type(self).model_fields
        given = {key: value for key, value in self if value != fields[key].default}
        return self.value if given.keys() == {"value"} else given


def _argument_name(function: Callable[..., Any]) -> str:
    try:
        return next(iter(inspect.signature(function).parameters), "x")
    except (TypeError, ValueError):
        return "x"


def _argument_meaning(function: Callable[..., Any]) -> Any:
    found = meaning(_argument_name(function))
    return found if found in AXIS_DIMENSIONS else "x"


def _energy_argument(function: Callable[..., Any]) -> str:
    name = _argument_name(function)
    if name.lower() == "s" or meaning(name) in ("T", "v"):
        raise ValueError(
            f"the function takes {name}, but is called with sqrt_s. Write it as a function of "
            "sqrt_s, and name its argument so"
        )
    return "sqrt_s"


def _names_a_file(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, Path)
    suffix = Path(value).suffix[1:]
    return not starts_with_number(value) or (suffix.isalpha() and len(suffix) > 1)


def _folder(info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."))


def _file_options(keys: type[_TableFile], given: dict[str, Any]) -> dict[str, Any]:
    # A backslash is how Windows writes a folder, and is no part of a sensible file name.
    table = str(given["table"]).replace("\\", "/")
    return keys.model_validate({**given, "table": table}).model_dump()


def _rate_value(given: Any, dimension: str, has_unit: bool) -> Any:
    if isinstance(given, list | tuple):
        return [_rate_value(v, dimension, has_unit) if isinstance(v, str) else v for v in given]
    value = quantity(given, dimension)
    if has_unit and isinstance(given, str) and parse_number(given.strip()) is None:
        raise ValueError(f"{given!r} has a unit, and so has the key unit. Remove one of them")
    return value


def rate_of(dimension: str) -> Measured:
    """Reads any table that a rate names, and converts units, so that the result is plain data."""

    def normalise(value: Any, info: ValidationInfo) -> Any:
        if _names_a_file(value):
            value = {"table": value}
        if not isinstance(value, dict):
            value = {"function" if callable(value) else "value": value}
            if "value" in value:
                return {"value": quantity(value["value"], dimension)}
        value = lower_keys(value)
        if dimension == "area" and callable(value.get("function")) and "variable" not in value:
            value["variable"] = _energy_argument(value["function"])
        if "table" in value:
            options = _file_options(RateFile, value)
            kept = {key: options[key] for key in options.keys() & RateKeys.model_fields}
            del kept["variable"]
            return {**inline_rate_table(options, _folder(info), dimension), **kept}
        for key in value.keys() & {"value", "s_wave", "p_wave", "values"}:
            if key != "values" or isinstance(value[key], list | tuple):
                value[key] = _rate_value(value[key], dimension, "unit" in value)
        if "unit" in value:
            size = unit_size(str(value.pop("unit")), dimension)
            value["scale"] = quantity(value.get("scale", 1.0), "number") * size
        return value

    return Measured(normalise, dimension=dimension)


def read_dof(value: Any, info: ValidationInfo) -> float | DofTable:
    if _names_a_file(value):
        value = {"table": value}
    if not isinstance(value, dict):
        constant = quantity(value, "number")
        if not 0 < constant <= 1e10:
            raise ValueError(f"{constant:g} is out of range. Give a positive number such as 106.75")
        return constant
    value = lower_keys(value)
    if "table" in value:
        options = _file_options(DofFile, value)
        value = inline_dof_table(options, _folder(info))
        value["extrapolate"] = options["extrapolate"]
    return DofTable.model_validate(value)


def _not_in_sqrt_s(rate: RateKeys) -> RateKeys:
    if rate.sqrt_s is not None or rate.variable == "sqrt_s":
        raise ValueError("only an annihilation's sigma depends on sqrt_s. Give this in x, T or v")
    return rate


def _in_sqrt_s(rate: RateKeys) -> RateKeys:
    is_constant = rate.value is not None and not rate.x_power
    if not (is_constant or rate.sqrt_s is not None or rate.variable == "sqrt_s"):
        raise ValueError("give a number, or a function or table of sqrt_s. Otherwise use sigma_v")
    if rate.m is not None or rate.stimulated:
        raise ValueError("sigma takes neither a column of masses nor stimulated. Remove it")
    return rate


CrossSection = Annotated[RateKeys, rate_of("cross-section"), AfterValidator(_not_in_sqrt_s)]
Sigma = Annotated[RateKeys, rate_of("area"), AfterValidator(_in_sqrt_s)]
Width = Annotated[RateKeys, rate_of("rate"), AfterValidator(_not_in_sqrt_s)]
