"""The figures, with the paper's first."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from comparison.validation import bath as bath_data
from comparison.validation import diluted_masses, figure_data, massive_mediator, thermal_masses
from comparison.validation.plans import Plan
from reports.figures import bath, dark_photon, dilution, error, histories, multiplets, paper

# For each figure: the plan of its data, given whether a draft will do, and its drawing.
FIGURES: dict[str, tuple[Callable[[bool], Plan], Callable[[pd.DataFrame], Figure]]] = {
    "saha-relation": (lambda draft: figure_data.saha_relation(), paper.saha_relation),
    "toy-evolution": (lambda draft: figure_data.toy_evolution(), paper.toy_evolution),
    "toy-transitions": (
        lambda draft: figure_data.toy_transitions(6 if draft else 81),
        paper.toy_transitions,
    ),
    "margins": (lambda draft: figure_data.margins_along_x(), error.margins),
    "error-map": (lambda draft: figure_data.error_map(5 if draft else 33), error.error_map),
    "ensemble": (lambda draft: figure_data.ensemble(20 if draft else 1000), error.ensemble),
    "mediator-width": (
        lambda draft: figure_data.mediator_width(3 if draft else 73),
        histories.mediator_width,
    ),
    "dark-photon-map": (
        lambda draft: massive_mediator.mediator_map(*((2, 2, 3) if draft else (9, 13))),
        dark_photon.mediator_map,
    ),
    "bath-steady-state": (
        lambda draft: bath_data.steady_state_with_bath(2 if draft else 30),
        bath.steady_state_with_bath,
    ),
    "multiplets": (thermal_masses.omega_against_mass, multiplets.omega_against_mass),
    "heaviest-mass": (
        lambda draft: diluted_masses.heaviest_masses(2 if draft else 13),
        dilution.heaviest_mass,
    ),
    "tower-size": (
        lambda draft: figure_data.tower_size(5 if draft else 100),
        error.tower_size,
    ),
}
