"""The keys of a force and its levels, for kind = "coulomb" and for [[tower]]."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from darksector.constants import LOWEST_QCD_SCALE
from darksector.files.fields import Keys, NonNegative, Positive, Whole, any_case, number

MAX_N = 10_000
"""What n_max = "all" stands for. `towers.size` says from where on the shells are bundled."""
SMALLEST_ALPHA = 1e-15
"""A thermal relic of 1 keV needs 1e-10, and freeze-in far less."""
RUNNING_FORCES = {"QCD": 3, "weak": 2, "electroweak": 2}
"""The N of each one's SU(N)."""
_ScaleFactor = Annotated[float, number(), Field(ge=1 / 16, le=16)]


class TowerOptions(Keys):
    force: str = Field(
        description='"U(1)" or "SU(N)", with a fixed alpha; or "QCD", "electroweak" or "weak".'
    )
    particle: Annotated[Literal["scalar", "fermion"], any_case("scalar", "fermion")] = Field(
        description='"scalar" or "fermion".'
    )
    representation: Annotated[Whole, Field(ge=1)] | None = Field(
        None, description="Its dimension; by default the fundamental."
    )
    self_conjugate: StrictBool | None = Field(
        None, description="Whether the particle is its own antiparticle; false by default."
    )
    alpha: Annotated[float, number(), Field(ge=SMALLEST_ALPHA, le=2)] | None = Field(
        None, description='The coupling of "U(1)" or "SU(N)".'
    )
    mediator_mass: Annotated[float, number("energy"), Field(ge=0)] | None = Field(
        None, description="In GeV; by default the mediator is massless."
    )
    n_max: Annotated[Whole, Field(ge=1, le=MAX_N)] = Field(
        1, description='The highest shell: 1 by default, 10,000 at most, or "auto" or "all".'
    )
    exact_shells: Annotated[Whole, Field(ge=4, le=100)] | None = Field(
        None,
        description="Shells above this one are bundled, the more finely the larger it is; by "
        "default 10 to 40, and only in a tower that is too large to solve directly.",
    )
    sommerfeld: StrictBool = Field(
        True, description="Whether annihilation has its Sommerfeld factor; true by default."
    )
    bound_states: StrictBool = Field(True, description="Whether there are levels; true by default.")
    transitions: StrictBool = Field(
        True, description="Whether the levels have dipole transitions; true by default."
    )
    spin_triplets: StrictBool = Field(
        True, description="Whether fermions bind in spin triplets too; true by default."
    )
    binding_in_mass: StrictBool = Field(
        True, description="Whether binding lowers a level's mass in eq. (6b); true by default."
    )
    decay_scale: NonNegative = Field(
        1.0, description="Multiplies the levels' widths; 1 by default."
    )
    transition_scale: NonNegative = Field(
        1.0, description="Multiplies the transitions; 1 by default."
    )
    electric_charge: Annotated[float, number(), Field(ge=-100, le=100)] = Field(
        0.0, description="Of a coloured particle, for transitions by photons; 0 by default."
    )
    alpha_em: Positive = Field(
        1 / 128.9, description="The coupling of those photons; 1/128.9 by default."
    )
    light_flavours: Annotated[float, number(), Field(ge=0, le=1000)] | None = Field(
        None,
        description="Light Dirac fermions in the fundamental; by default 0, or the Standard "
        "Model's for its forces.",
    )
    freeze_scale: Annotated[float, number("energy"), Field(ge=LOWEST_QCD_SCALE, le=100)] = Field(
        1.0, description="Below it alpha_s is held constant; 1 GeV by default."
    )
    alpha_s_mz: Annotated[float, number(), Field(ge=0.1, le=0.121)] | None = Field(
        None, description="alpha_s at the Z mass; 0.118 by default."
    )
    bath_scattering: StrictBool | None = Field(
        None, description="Adds scattering on the plasma to every dipole rate; false by default."
    )
    unitarise: StrictBool | None = Field(
        None, description="Keeps each partial wave within its unitarity limit; false by default."
    )
    hard_scale: _ScaleFactor | None = Field(
        None,
        description="Multiplies the running scale in widths and annihilation; 1 by default.",
    )
    soft_scale: _ScaleFactor | None = Field(
        None, description="Multiplies its scale in the potential and in emission; 1 by default."
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_hypercharge(cls, data: Any) -> Any:
        if isinstance(data, dict) and any(str(k).strip().lower() == "hypercharge" for k in data):
            raise ValueError(
                'hypercharge: multiplets with hypercharge are not covered; force = "electroweak" '
                "is for zero hypercharge. Remove it"
            )
        return data

    @field_validator("n_max", mode="before")
    @classmethod
    def _all_shells(cls, value: Any) -> Any:
        return MAX_N if isinstance(value, str) and value.strip().lower() == "all" else value

    @field_validator("force")
    @classmethod
    def _known_force(cls, text: str) -> str:
        force = text.upper().replace(" ", "").replace("WEAK", "weak").replace("ELECTRO", "electro")
        if not re.fullmatch(r"U\(1\)|QCD|weak|electroweak|SU\(([2-9]|[1-9]\d{1,3})\)", force):
            raise ValueError(
                f'{text!r} is unknown. Use "U(1)", "QCD", "electroweak", "weak" or "SU(N)"'
            )
        return force

    @property
    def colours(self) -> int:
        return {"U(1)": 1, **RUNNING_FORCES}.get(self.force) or int(self.force[3:-1])

    @property
    def is_massive(self) -> bool:
        """Whether the force has a finite range."""
        return bool(self.mediator_mass) or self.force == "electroweak"

    @model_validator(mode="after")
    def _check_couplings(self) -> Self:
        if self.force in RUNNING_FORCES and self.alpha is not None:
            raise ValueError(
                f'alpha: force = "{self.force}" has its own running coupling. Remove it, or use '
                f'"SU({self.colours})"'
            )
        if self.force not in RUNNING_FORCES and self.alpha is None:
            raise ValueError(
                f"alpha is missing. {self.force} needs a coupling, such as alpha = 0.1"
            )
        if self.force != "QCD" and self.alpha_s_mz is not None:
            raise ValueError('alpha_s_mz: only force = "QCD" takes it. Remove it')
        if self.force in RUNNING_FORCES and self.mediator_mass:
            raise ValueError(
                f'mediator_mass: force = "{self.force}" takes none. Remove it, or use '
                f'"SU({self.colours})" with a fixed alpha'
            )
        if self.is_massive and self.bath_scattering:
            raise ValueError(
                "bath_scattering: its factor is that of a massless mediator, and misses the "
                "off-shell emission of a massive one. Remove it"
            )
        if self.force == "electroweak" and self.electric_charge:
            raise ValueError(
                'electric_charge: force = "electroweak" is for zero hypercharge, and already has '
                "the photon. Remove it"
            )
        if self.force == "electroweak" and (self.representation or 2) % 2 == 0:
            raise ValueError(
                'representation: force = "electroweak" is for zero hypercharge, where only an odd '
                "multiplet has a neutral member. Use 3, 5, ... 13"
            )
        if self.colours == 1 and self.electric_charge:
            raise ValueError("electric_charge: only coloured particles take one. Remove it")
        if self.self_conjugate and self.electric_charge:
            raise ValueError(
                "electric_charge: a self-conjugate particle is neutral. Remove it, or "
                "self_conjugate"
            )
        return self
