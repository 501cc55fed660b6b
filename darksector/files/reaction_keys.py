"""The keys of a network's reactions."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_serializer, model_validator

from darksector.files.fields import CrossSection, Keys, Name, Sigma, Width, number

LARGEST_WIDTH = 1e16
Pair = tuple[Name, Name]
Products = Annotated[
    list[Name],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
    Field(max_length=2),
]


def _channel() -> Any:
    return Field("", description="A label that lets two entries for one reaction add up.")


class AnnihilationKeys(Keys):
    pair: Pair = Field(description="The two species that meet.")
    sigma_v: CrossSection | None = Field(
        None, description="The cross-section times velocity, in GeV^-2."
    )
    sigma: Sigma | None = Field(
        None,
        description="In place of sigma_v: a cross-section in GeV^-2 as a function of sqrt_s, "
        "averaged relativistically.",
    )
    to: Products | None = Field(
        None,
        description='One or two species that come out, with counting = "total"; by default none.',
    )
    channel: str = _channel()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sigma_v is None) == (self.sigma is None):
            raise ValueError("give either sigma_v, or sigma as a function of sqrt_s")
        return self


class CaptureKeys(Keys):
    """Into a level, from a pair that may be other than its own."""

    pair: Pair = Field(description="The two species that are captured.")
    sigma_v: CrossSection = Field(description="The cross-section times velocity, in GeV^-2.")
    channel: str = _channel()
    level: Name = Field(description="The level that they form.")
    ionisation: Width | None = Field(
        None, description="The rate back in GeV, only to check it; by default it is derived."
    )


class ExchangeKeys(Keys):
    """A conversion between species, or a transition between levels."""

    source: Name = Field(alias="from", description="The species or level that is left.")
    to: Name = Field(description="The species or level that is reached.")
    rate: Width = Field(description="For each particle, in GeV; the rate back is derived.")
    channel: str = _channel()


class DecayKeys(Keys):
    """Of a free species. It also acts inside every level that holds that species."""

    source: Name = Field(alias="from", description="The species that decays.")
    to: Products | None = Field(
        None,
        description='One daughter, or with counting = "total" two; by default only the bath.',
    )
    width: Width | None = Field(
        None, description="In the rest frame, in GeV; it may depend on x or T."
    )
    lifetime: Annotated[float, number("time"), Field(ge=1e-40, le=1e100)] | None = Field(
        None, description="In place of width: the inverse of this channel's width, in seconds."
    )
    channel: str = _channel()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.width is None) == (self.lifetime is None):
            raise ValueError("give either width, or lifetime in seconds")
        if self.width and (self.width.value or 0.0) > LARGEST_WIDTH:
            raise ValueError(f"width is out of range. Use at most {LARGEST_WIDTH:g} GeV")
        return self

    @field_serializer("to")
    def _one_daughter_by_name(self, names: list[str] | None) -> list[str] | str | None:
        """As stored scans hold it."""
        return names[0] if names and len(names) == 1 else names
