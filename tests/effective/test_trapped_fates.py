"""A tower whose levels are trapped, against a dense solution in mpmath."""

import mpmath as mp
import numpy as np
import pytest

import metasaha
from comparison.validation.multiplets import gluino
from darksector.rates.arrays import curve_values
from effective.steady_state import SteadyStates


def exact_logarithms(model, state):
    """Of the odds of decay and of ionisation, the lifetime, the occupation and the jump rate."""
    x, count = mp.exp(float(state.u[0])), len(model.level_names)
    network, values = model.network, curve_values(model.network, float(state.u[0]))
    weights, offsets = network.levels["log_weight"].tolist(), network.levels["offset"].tolist()
    rates = mp.zeros(count)
    for upper, lower, line, strength in model.graph.transitions.tolist():
        gap = mp.mpf(offsets[upper]) - offsets[lower]
        down = strength * mp.exp(state.totals.log_rate[0] + values[network.lines[line]["curve"]])
        rates[upper, lower] = down = down / -mp.expm1(-gap * x)
        rates[lower, upper] = down * mp.exp(weights[upper] - weights[lower] - gap * x)
    decay, ionisation, capture = (
        mp.matrix([mp.exp(value) if value > -1e29 else 0 for value in logarithms.ravel().tolist()])
        for logarithms in (state.rates.log_decay, state.rates.log_ionisation, state.log_capture)
    )
    jumps = rates * mp.ones(count, 1)
    inverse = (mp.diag(decay + ionisation + jumps) - rates) ** -1
    found = [inverse * source for source in (decay, ionisation, mp.ones(count, 1))]
    found += [inverse.T * capture, jumps]
    return [np.array([float(mp.log(value)) for value in column]) for column in found]


def test_every_fate_of_a_trapped_tower():
    model = metasaha.make_model(**gluino(3, x_end=3e5))
    states = SteadyStates(model)
    state, brief = states(np.log([3e5])), states(np.log([3e5]), detailed=False)
    with mp.workdps(1500):
        decays, escapes, lifetime, occupation, jumps = exact_logarithms(model, state)
    assert 800 < lifetime.max() < 3000  # Beyond any double, and within those digits.
    fates, linked = state.fates, jumps > -np.inf
    assert state.efficiency[0] == pytest.approx(np.exp(decays), rel=1e-9, abs=1e-300)
    assert state.escape[0] == pytest.approx(np.exp(escapes), rel=1e-9, abs=1e-300)
    assert brief.efficiency == pytest.approx(state.efficiency, rel=1e-12, abs=0)
    assert fates.log_lifetime[0] == pytest.approx(lifetime, abs=1e-9)
    assert fates.log_occupation[0, 0] == pytest.approx(occupation, abs=1e-9)
    assert fates.log_jump_rate[0, linked] == pytest.approx(jumps[linked], abs=1e-9)
