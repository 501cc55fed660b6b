from dataclasses import replace

from comparison.validation import recombination


def test_hyrec_is_met():
    assert recombination.check_recombination().passed


def test_hyrec_sees_upward_rates_without_the_ratio_of_dof(monkeypatch):
    """Equal weights drop that ratio; capture is rescaled, so that ionisation stays right."""
    atom = recombination.hydrogen(30)
    levels, captures = atom.network.levels.copy(), atom.network.captures.copy()
    levels["log_weight"] = levels["log_weight"][0]
    captures["strength"] /= 2 * atom.graph.orbital[captures["target"]] + 1
    faulty = atom.probed(
        replace(atom.rates, network=atom.rates.network._replace(levels=levels, captures=captures))
    )
    monkeypatch.setattr(recombination, "hydrogen", lambda: faulty)
    # The rate from 2p to 2s does not depend on capture, and so shows the transitions alone.
    rate = recombination.effective_coefficients(faulty)[2]
    assert abs(rate / recombination.HYREC["the rate from 2p to 2s"] - 1) > 0.1
    assert not recombination.check_recombination().passed


def test_hyrec_sees_a_tower_that_stops_at_a_hundred_shells(monkeypatch):
    short = recombination.hydrogen(100)
    monkeypatch.setattr(recombination, "hydrogen", lambda: short)
    assert not recombination.check_recombination().passed
