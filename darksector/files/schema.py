"""The keys of a model. docs/reference/keys.md is generated from their descriptions."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from darksector.files.fields import (
    CrossSection,
    Keys,
    Name,
    NonNegative,
    Width,
    any_case,
    number,
    read_dof,
)
from darksector.files.reaction_keys import (
    AnnihilationKeys,
    CaptureKeys,
    DecayKeys,
    ExchangeKeys,
    Pair,
)
from darksector.files.tower_keys import TowerOptions

MAX_LEVELS = 50_000
MAX_SPECIES = 50
MIN_X_START, DEFAULT_X_END, MAX_X_END = 1e-25, 1e8, 1e16
SHORTEST_RUN = 1.001
"""x_end over x_start."""
TOY_DECAY_RATES = {"A": (1e11, 0.0), "B": (0.0, 1e11), "C": (1e11, 1e11)}
"""The cases of the paper's table 1."""

Mass = Annotated[float, number("energy"), Field(ge=1e-9, le=1e16)]
Energy = Annotated[float, number("energy"), Field(ge=0, le=1e16)]
Dof = Annotated[float, number(), Field(ge=1e-6, le=1e12)]
_Temperature = Annotated[float, number("temperature"), Field(ge=1e-30, le=1e30)]
_Binding = Annotated[float, number(), Field(gt=0, lt=0.5)]


class ModelKeys(Keys):
    name: Name | None = Field(None, description="Shown in reports; by default the file's name.")
    x_start: Annotated[float, number(), Field(ge=MIN_X_START, le=MAX_X_END)] | None = Field(
        None,
        description="Where the run starts, in x = m/T with m the lightest mass; by default 1, or "
        "at the heaviest mass if that is more than twice the lightest.",
    )
    x_end: Annotated[float, number(), Field(gt=0, le=MAX_X_END)] | None = Field(
        None, description='Where the run ends: 1e8 by default, 1e16 at most, or "auto".'
    )
    statistics: (
        Annotated[
            Literal["non-relativistic", "relativistic"],
            any_case("non-relativistic", "relativistic"),
        ]
        | None
    ) = Field(
        None,
        description='Of the equilibrium yields: "non-relativistic" (default) or "relativistic".',
    )

    @model_validator(mode="after")
    def _ends_after_the_start(self) -> Self:
        temperatures = [getattr(self, key, None) for key in ("T_start", "T_end")]
        for end, temperature in zip(("start", "end"), temperatures, strict=True):
            if temperature is not None and getattr(self, f"x_{end}") is not None:
                raise ValueError(f"give either x_{end} or T_{end}, not both")
        if self.x_end is None and temperatures[1] is None:
            self.x_end = DEFAULT_X_END
        if self.x_end is None or any(temperatures):
            return self  # The mass decides.
        if self.x_start is None and self.x_end < SHORTEST_RUN:
            raise ValueError(
                f"x_end: {self.x_end:g} is not after the start, x = 1. Use a value such as 1e8"
            )
        if self.x_start is not None and self.x_end < SHORTEST_RUN * self.x_start:
            raise ValueError(
                f"x_start: {self.x_start:g} is not before x_end = {self.x_end:g}. Lower it, or "
                "raise x_end"
            )
        return self


class ToyKeys(ModelKeys):
    kind: Literal["toy"] = Field(description='"toy": the model of the paper\'s section 4.')
    case: Annotated[Literal["A", "B", "C"], any_case("A", "B", "C")] | None = Field(
        None, exclude=True, description='"A", "B" or "C" of the paper\'s table 1.'
    )
    tau_ann: NonNegative = Field(1e15, description="Annihilation; 1e15 by default.")
    tau_bsf: tuple[NonNegative, NonNegative] = Field(
        (1e16, 1e17), description="Capture into each level; [1e16, 1e17] by default."
    )
    epsilon: tuple[_Binding, _Binding] = Field(
        (1e-3, 1e-4), description="The binding energies over 2m; [1e-3, 1e-4] by default."
    )
    gamma_dec: tuple[NonNegative, NonNegative] = Field(
        (0.0, 0.0), description="The two decay rates, in place of case."
    )
    gamma_21: NonNegative = Field(0.0, description="The rate from level 2 to 1; 0 by default.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.case is None) != ("gamma_dec" in self.model_fields_set):
            raise ValueError('give either gamma_dec = [.., ..] or case = "A", "B" or "C", not both')
        if self.epsilon[0] < self.epsilon[1]:
            raise ValueError("epsilon: level 1 is the ground state. Put the larger value first")
        if self.case is not None:
            self.gamma_dec = TOY_DECAY_RATES[self.case]
        return self


class CosmologyKeys(ModelKeys):
    g_star: Annotated[Any, BeforeValidator(read_dof)] = Field(
        None,
        description="A number for both g_s and g_rho, or a table; by default the Standard Model.",
    )
    extrapolate: StrictBool = Field(
        False,
        description="Extends every table that is too short, with a warning; false by default.",
    )
    entropy_today: Annotated[Literal["standard", "paper"], any_case("standard", "paper")] = Field(
        "standard", description='"standard" (default) for 2891.2 per cm^3, or "paper" for 2839.5.'
    )
    T_start: _Temperature | None = Field(
        None,
        description="In place of x_start: the visible temperature in GeV. Such a start is meant, "
        "as a reheating temperature is.",
    )
    T_end: _Temperature | None = Field(
        None, description="In place of x_end: the visible temperature in GeV."
    )
    temperature_ratio: Annotated[float, number(), Field(ge=1e-6, le=1e3)] | None = Field(
        None,
        description="Gives the particles a temperature of their own: T_dark/T at the start; 1 if "
        "only dark_dof is given.",
    )
    dark_dof: Annotated[float, number(), Field(ge=0, le=1e6)] | None = Field(
        None,
        description="The radiation at the dark temperature, with 7/8 for a fermion's state; 0 by "
        "default.",
    )
    entropy_injection: StrictBool | None = Field(
        None,
        description="The particles' mass drives the expansion too, and their decays heat the "
        "visible plasma; false by default.",
    )


class CoulombKeys(CosmologyKeys, TowerOptions):
    kind: Literal["coulomb"] = Field(description='"coulomb": one particle, bound by one force.')
    mass: Mass = Field(description="The particle's mass in GeV.")


class NetworkTowerKeys(TowerOptions):
    species: Name = Field(description="The species that gets this annihilation and these levels.")


class SpeciesKeys(Keys):
    name: Name = Field(description="What other keys call it.")
    mass: Mass | None = Field(None, description="In GeV.")
    splitting: Energy | None = Field(
        None, description="In place of mass: the mass above the first species, in GeV."
    )
    dof: Dof = Field(description="Its internal states, as counting counts them.")
    initial: NonNegative | None = Field(
        None, description="Its yield at the start over the equilibrium yield; 1 by default."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mass is None) == (self.splitting is None):
            raise ValueError("give either mass, or splitting (the mass above the first species)")
        return self


class BoundKeys(Keys):
    name: Name = Field(description="What other keys call it.")
    pair: Pair = Field(description="The two species that it is made of.")
    binding_energy: Annotated[Energy, Field(gt=0)] = Field(description="In GeV.")
    dof: Dof = Field(description="All its states, whatever the counting.")
    capture: CrossSection | None = Field(None, description="sigma v into it, in GeV^-2.")
    ionisation: Width | None = Field(
        None, description="In GeV. It follows from capture, and is only checked against that."
    )
    decay: Width | None = Field(None, description="Its width into the bath, in GeV.")


class NetworkKeys(CosmologyKeys):
    kind: Literal["network"] = Field(description='"network": your own species, levels and rates.')
    counting: Annotated[Literal["particles", "total"], any_case("particles", "total")] = Field(
        "particles",
        description='Yields and dof count "particles" alone (default), or the "total" with '
        "antiparticles.",
    )
    species: Annotated[list[SpeciesKeys], Field(min_length=1, max_length=MAX_SPECIES)] = Field(
        description="The free particles."
    )
    annihilation: list[AnnihilationKeys] = Field([], description="Reactions of two species.")
    conversion: list[ExchangeKeys] = Field([], description="Of one species into another.")
    decay: list[DecayKeys] | None = Field(None, description="Of a species, free or bound.")
    bound: Annotated[list[BoundKeys], Field(max_length=MAX_LEVELS)] = Field(
        [], description="The bound levels."
    )
    capture: list[CaptureKeys] = Field([], description="Further channels into a level.")
    transition: list[ExchangeKeys] = Field([], description="From one level to another.")
    tower: list[NetworkTowerKeys] = Field([], description="A force that binds one species.")


KINDS: dict[str, type[ToyKeys | CoulombKeys | NetworkKeys]] = {
    "toy": ToyKeys,
    "coulomb": CoulombKeys,
    "network": NetworkKeys,
}
