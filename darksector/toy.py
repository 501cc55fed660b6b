"""The paper's toy model, eqs. (52)-(54): one species and two levels with constant rates."""

import numpy as np

from darksector.cosmology.background import Background
from darksector.cosmology.expansion import dimensionless_lambda
from darksector.files.schema import ToyKeys
from darksector.numerics.span import Span
from darksector.rates.builder import Rate, RatesBuilder
from darksector.rates.forward import Rates

TOY_DOF = 100.0
TOY_LAMBDA = float(dimensionless_lambda(1.0, np.sqrt(TOY_DOF)))
"""The toy is built with m = 1 GeV, which drops out: tau and gamma are rates times this."""
TOY_BACKGROUND = Background([float(np.log(TOY_LAMBDA)), float(np.log(TOY_DOF))])


def toy_rates(keys: ToyKeys, span: Span) -> Rates:
    builder = RatesBuilder(1.0, span, keys.statistics)
    chi = builder.add_species("chi", 1.0, 1.0)
    binding = 2 * np.array(keys.epsilon)
    levels = builder.add_levels(["1", "2"], (chi, chi), binding, 1.0)
    builder.add_annihilation((chi, chi), Rate(keys.tau_ann / TOY_LAMBDA))
    builder.add_capture((chi, chi), levels, Rate(np.divide(keys.tau_bsf, TOY_LAMBDA)))
    builder.add_decay(levels, Rate(np.divide(keys.gamma_dec, TOY_LAMBDA)))
    line = builder.add_lines(binding[0] - binding[1])
    builder.add_transitions(levels[1], levels[0], keys.gamma_21 / TOY_LAMBDA, line)
    return builder.build()
