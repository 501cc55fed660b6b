"""From a spec to its model: first the span, then the rates and the background."""

from dataclasses import replace
from typing import Any

import numpy as np

from darksector.background_from_keys import given_start, make_background
from darksector.cosmology.background import Background
from darksector.errors import InputError, SolverError
from darksector.files.schema import (
    DEFAULT_X_END,
    SHORTEST_RUN,
    CosmologyKeys,
    CoulombKeys,
    ToyKeys,
)
from darksector.model import Model
from darksector.networks.assembly import network_rates
from darksector.networks.filling import check_filled, lost_after_today
from darksector.networks.rate_curves import StartsLate
from darksector.numerics.span import Span
from darksector.rates.forward import Rates
from darksector.spec import Spec
from darksector.towers.assembly import coulomb_rates
from darksector.toy import TOY_BACKGROUND, toy_rates

# Beside the statistics, these reach the rates only through the span.
_NOT_IN_THE_RATES = CosmologyKeys.model_fields.keys() - {"extrapolate"}


def build(spec: Spec, like: Model | None = None) -> Model:
    """Each "auto" keeps the number that it has. Parts that equal those of `like` are shared."""
    try:
        model = _from_its_start(spec, like)
        if spec.keys.x_end == DEFAULT_X_END and (lost := lost_after_today(model)):
            model = _until_recombination(model, lost)
        check_filled(model)
    except InputError as error:
        raise InputError(f"{spec.origin}: {error}") from error.__cause__
    return model


def build_model(keys: dict[str, Any]) -> Model:
    """For keys that have no "auto"."""
    return build(Spec.of(keys))


def _with_warning(background: Background, warning: str) -> Background:
    return replace(background, warnings=(*background.warnings, warning))


def _until_recombination(model: Model, lost: str) -> Model:
    """The default end gives way where it would lose a species that is still there today."""
    if model.latest_end < SHORTEST_RUN * model.x_start:
        return model
    shorter = _from_its_start(model.spec.vary({"x_end": model.latest_end}), model)
    warning = (
        f"The run ends at recombination, x = {shorter.x_end:g}, since by x = {DEFAULT_X_END:g} it "
        f"would pass today and lose {lost!r}. Omega counts the decays until today."
    )
    return replace(shorter, spec=model.spec, background=_with_warning(shorter.background, warning))


def _from_its_start(spec: Spec, like: Model | None) -> Model:
    """By default a run starts when its heaviest species is hot, or as early as its rates allow."""
    keys, lightest, heaviest = spec.keys, min(spec.masses), max(spec.masses)

    def on(background: Background, span: Span) -> Model:
        return Model(_rates(spec, span, like), background, np.array(spec.initial), spec)

    if isinstance(keys, ToyKeys):
        return on(TOY_BACKGROUND, Span(keys.x_start or 1.0, keys.x_end or DEFAULT_X_END))
    given = given_start(keys, lightest)
    if given is not None or heaviest <= 2 * lightest:
        return on(*make_background(keys, lightest, given or 1.0))
    x_start, warning = lightest / heaviest, ""
    while True:
        try:
            background, span = make_background(keys, lightest, x_start)
            return on(_with_warning(background, warning) if warning else background, span)
        except (InputError, SolverError) as error:
            later = min(x_start * error.factor, 1.0) if isinstance(error, StartsLate) else 1.0
            if x_start == 1 or (keys.T_end and keys.T_end * later >= lightest):
                raise
            x_start = later
            warning = (
                f"The run starts at x = {x_start:.3g}, and not at {lightest / heaviest:.3g}, where "
                f"its heaviest species is still hot. The reason is {error}"
            )


def _keys_of_the_rates(spec: Spec) -> dict[str, Any]:
    return {key: value for key, value in spec.inputs.items() if key not in _NOT_IN_THE_RATES}


def _rates(spec: Spec, span: Span, like: Model | None) -> Rates:
    keys, relativistic = spec.keys, spec.keys.statistics == "relativistic"
    known = like.rates if like else None
    if like and known and known.span == span:
        is_same = _keys_of_the_rates(spec) == _keys_of_the_rates(like.spec)
        if is_same and known.relativistic == relativistic:
            return known
        if is_same and relativistic and not known.depend_on_statistics:
            return known.with_relativistic_yields()
    if isinstance(keys, ToyKeys):
        rates = toy_rates(keys, span)
    else:
        rates = (
            coulomb_rates(keys, span)
            if isinstance(keys, CoulombKeys)
            else network_rates(keys, span)
        )
    if known and rates.graph is not known.graph and rates.graph.equals(known.graph):
        return replace(rates, graph=known.graph)
    return rates
