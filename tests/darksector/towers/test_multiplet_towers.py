"""Towers of several channels: their levels, rates, keys and limits."""

import numpy as np
import pytest
from helpers import coulomb, final_yield, level, network, varied
from mp_reference import bound_dipole_squared

import metasaha
from darksector import counts
from darksector.building import build_model
from darksector.files.tower_keys import TowerOptions
from darksector.towers.coulomb import capture
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.running import alpha_2, alpha_s
from darksector.towers.size import largest_n_max, tower_size

MAJORANA = {"particle": "fermion", "self_conjugate": True}
GLUINO = {"force": "SU(3)", "representation": 8, **MAJORANA}
QUINTUPLET = {"force": "SU(2)", "representation": 5, **MAJORANA}
SEXTET = {"force": "SU(3)", "representation": 6}


def tower(n_max=3, **keys):
    return coulomb(n_max, **{"x_end": 1e4, **keys})


def widths(model):
    return {model.level_names[d["source"]]: d["strength"] for d in model.network.decays}


def rates(model):
    names = model.level_names
    return {
        (names[t["source"]], names[t["target"]]): t["strength"] for t in model.graph.transitions
    }


def test_identical_particles_have_half_of_the_levels():
    assert tower(2, **GLUINO).level_names == (
        *("1s_1 singlet", "2s_1 singlet", "2p_8A singlet", "1s_8S singlet", "2s_8S singlet"),
        *("2p_1 triplet", "1s_8A triplet", "2s_8A triplet", "2p_8S triplet"),
    )
    scalar = {**GLUINO, "particle": "scalar"}
    assert tower(1, **scalar).level_names == ("1s_1", "1s_8S")
    assert tower(1, **SEXTET).level_names == ("1s_1", "1s_8")
    assert tower(2, force="SU(3)", representation=3).level_names == ("1s", "2s", "2p")


def test_a_level_name_works_in_a_dotted_key():
    name = tower(2, **GLUINO).level_names[2]
    keys = network(bound=[level(name, 5, decay=1e-6)]).inputs
    changed = varied(build_model(keys), {f"bound.{name}.decay": 2e-6})
    assert widths(changed) == {name: pytest.approx(2e-9)}


def test_known_annihilation_and_widths():
    tree = tower(**GLUINO, light_flavours=6, sommerfeld=False, bound_states=False)
    assert metasaha.sigmav(tree, 10).sigmav_ann[0] == pytest.approx(
        (27 / 32 + 9 / 8) * np.pi * 0.1**2 / 5000**2, rel=1e-9, abs=0
    )
    found = widths(tower(1, **QUINTUPLET, alpha=0.03, light_flavours=6.25))
    known = {"1s_1 singlet": 3240, "1s_3 triplet": 15625 / 48, "1s_5 singlet": 567 / 4}
    assert {name: width / 0.03**5 for name, width in found.items()} == pytest.approx(known)


# Upper and lower level as (name, n, l, lambda), and G over the upper channel's dimension.
@pytest.mark.parametrize(
    ("keys", "upper", "lower", "factor"),
    [
        (SEXTET, ("2p_8", 2, 1, 11 / 6), ("3s_1", 3, 0, 10 / 3), 10 / 3 / 8),
        (SEXTET, ("2p_8", 2, 1, 11 / 6), ("2s_1", 2, 0, 10 / 3), 10 / 3 / 8),
        (SEXTET, ("4d_1", 4, 2, 10 / 3), ("2p_8", 2, 1, 11 / 6), 10 / 3),
        (SEXTET, ("3s_8", 3, 0, 11 / 6), ("2p_8", 2, 1, 11 / 6), 98 / 15 / 8),
        (GLUINO, ("3d_8A triplet", 3, 2, 1.5), ("2p_8S triplet", 2, 1, 1.5), 6 / 8),
    ],
)
def test_transitions_between_channels(keys, upper, lower, factor):
    (start, n, ell, a), (end, lower_n, lower_l, lower_a) = upper, lower
    omega = 0.1**2 / 4 * ((lower_a / lower_n) ** 2 - (a / n) ** 2)
    dipole = float(bound_dipole_squared(n, ell, 0.05 * a, lower_n, lower_l, 0.05 * lower_a))
    exact = 4 / 3 * 0.1 * factor * omega**3 * max(ell, lower_l) / (2 * ell + 1) * dipole
    assert rates(tower(4, **keys))[start, end] == pytest.approx(exact, rel=1e-11, abs=0)


def test_photons_add_transitions_within_each_channel():
    neutral, charged = (rates(tower(**SEXTET, electric_charge=q, alpha_em=0.01)) for q in (0, 2))
    assert ("2p_1", "1s_1") in charged.keys() - neutral.keys()
    assert charged["2p_8", "1s_1"] == neutral["2p_8", "1s_1"]
    ratio = charged["2p_8", "1s_8"] / neutral["2p_8", "1s_8"]
    assert ratio == pytest.approx(1 + 0.04 / (0.1 * 98 / 15 / 8))


@pytest.mark.parametrize(
    ("force", "colours", "dimension", "ends", "running"),
    [
        ("QCD", 3, 8, ("2p_8A singlet", "1s_1 singlet"), lambda scale: alpha_s(scale, 1.0)),
        ("weak", 2, 5, ("2p_3 singlet", "1s_1 singlet"), alpha_2),
    ],
)
def test_running_couplings_are_taken_at_their_scales(force, colours, dimension, ends, running):
    mass, gauge = 1e5, Gauge(colours, None, 1e5, 1.0, dimension=dimension)
    upper, lower = gauge.bound_couplings(2, 1)[1], gauge.bound_couplings(1)[0]
    channel = gauge.representation.channels[1]
    assert upper == pytest.approx(channel.attraction * running(np.array([mass * upper / 4]))[0])
    omega = (lower**2 - upper**2 / 4) / 4
    coupling = running(np.array([mass * omega]))[0] * gauge.representation.dipole[0, 1]
    dipole = float(bound_dipole_squared(2, 1, upper / 2, 1, 0, lower / 2))
    keys = {"force": force, "representation": dimension, "alpha": None, "mass": mass, "x_end": 10}
    assert rates(tower(2, **MAJORANA, **keys))[ends] == pytest.approx(
        4 / 9 * coupling / channel.dimension * omega**3 * dipole, rel=1e-10, abs=0
    )


def test_the_weak_force_has_the_standard_models_content():
    assert 1 / alpha_2(np.array([1.0, 91.1876, 1e4])) == pytest.approx([29.58, 29.58, 31.95], 1e-3)
    keys = {**QUINTUPLET, "force": "Weak", "alpha": None, "x_end": 10}
    assert widths(tower(1, **keys)) == widths(tower(1, **keys, light_flavours=6.25))


@pytest.mark.parametrize("particle", ["scalar", "fermion"])
def test_a_dirac_multiplet_against_a_self_conjugate_one(particle):
    """A level that both have takes twice the capture, and has half the width."""
    both = [
        tower(**{**QUINTUPLET, "particle": particle, "self_conjugate": own}, transitions=False)
        for own in (True, False)
    ]
    own, dirac = map(widths, both)
    assert own == pytest.approx({name: width / 2 for name, width in dirac.items()}, rel=1e-12)
    own, dirac = (
        {m.level_names[c["target"]]: c["strength"] for c in m.network.captures} for m in both
    )
    assert own == {name: 2 * dirac[name] for name in own}


@pytest.mark.parametrize(
    ("keys", "counting", "dof"),
    [
        (GLUINO, "total", 16),
        ({**GLUINO, "particle": "scalar"}, "total", 8),
        ({**SEXTET, "particle": "fermion", "electric_charge": 1}, "total", 24),
        ({**SEXTET, "particle": "scalar"}, "particles", 6),
    ],
)
def test_a_tower_in_a_network_is_the_coulomb_model(keys, counting, dof):
    attached = network(
        x_end=1e4,
        counting=counting,
        species=[{"name": "chi", "mass": 5000, "dof": dof}],
        annihilation=[],
        tower=[{"species": "chi", "alpha": 0.1, "n_max": 3, **keys}],
    )
    ours, alone = (m.omega_h2(final_yield(m)) for m in (attached, tower(**keys, g_star=100)))
    assert ours == pytest.approx(alone, rel=1e-8)


@pytest.mark.parametrize(
    ("keys", "sectors"),
    [
        (GLUINO, 2),
        ({**QUINTUPLET, "self_conjugate": False}, 4),
        ({**QUINTUPLET, "self_conjugate": False, "electric_charge": 1}, 2),
        ({**SEXTET, "particle": "scalar"}, 1),
        ({"force": "U(1)", "particle": "fermion"}, 2),
    ],
)
def test_sectors_stay_apart_and_the_size_is_foreseen(keys, sectors):
    model = tower(5, **keys, x_end=10)
    assert len(set(model.graph.family)) == len(set(model.graph.structure.component)) == sectors
    assert (
        len(set(zip(model.graph.family, model.graph.structure.component, strict=True))) == sectors
    )
    size = tower_size(TowerOptions(alpha=0.1, **keys), 5)
    assert size.levels == len(model.level_names)
    assert len(model.graph.transitions) <= size.transitions <= 1.3 * len(model.graph.transitions)


def test_a_wino_at_fixed_coupling_has_no_capture_from_the_singlet_into_1s():
    """The incoming potential is twice the bound one, where that dipole vanishes."""
    model = tower(1, **{**QUINTUPLET, "representation": 3}, x_end=1e8)
    assert np.all(np.isfinite(metasaha.sigmav(model, [10, 1e8]).sigmav_bsf))
    route = capture.capture_route(Gauge(2, 0.1, dimension=3), 1, 0, 1)
    v = np.array([1e-3, 0.3])
    assert not np.any(capture.partial_waves(route.gauge, 1, 0.1, v, incoming=route.incoming))


def test_unitarity_names_the_channel():
    (warning,) = tower(12, **GLUINO, alpha=0.15, x_end=1e8).warnings
    assert "exceeds partial-wave unitarity" in warning
    assert "from channel 10+10bar" in warning


def test_limits():
    def limit(**keys):
        return largest_n_max(TowerOptions(**{"alpha": 0.1, "particle": "scalar", **keys}))

    assert limit(force="U(1)") == limit(force="SU(3)", electric_charge=1) == 250
    assert limit(force="U(1)", particle="fermion") == 178
    assert (limit(**GLUINO), limit(**GLUINO, bound_states=False)) == (145, 250)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"force": "SU(3)", "representation": 7}, "no representation of dimension 7.*3, 6, 8"),
        ({"force": "SU(3)", "representation": 10}, "10 is not covered"),
        ({"force": "SU(3)", "representation": 15}, "15 is ambiguous: SU.3. has 2"),
        ({"force": "SU(4)", "representation": 20}, "20 is ambiguous: SU.4. has 3"),
        ({"force": "SU(40)", "representation": 10**9}, "not covered.*40, 780, 820, 1599"),
        ({"force": "SU(2)", "representation": 14}, "not covered.*2 to 13"),
        ({"force": "SU(2)", "representation": 1}, "singlet, which does not feel"),
        ({"force": "SU(2)", "representation": 2.5}, "not a whole number"),
        ({"representation": 2}, "U.1. has only"),
        ({"self_conjugate": True}, "self_conjugate: a U.1. charge is complex"),
        ({**SEXTET, "self_conjugate": True}, "the 6 of SU.3. is complex"),
        ({**QUINTUPLET, "representation": 4}, "the 4 of SU.2. is pseudo-real"),
        ({**GLUINO, "electric_charge": 1}, "self-conjugate particle is neutral"),
        ({**GLUINO, "alpha": 0.7}, "alpha: C_R alpha exceeds 2"),
        ({"force": "SU(3)", "alpha": 1.6}, "alpha: C_F alpha exceeds 2"),
        ({**GLUINO, "force": "QCD", "alpha": None, "mass": 0.5, "freeze_scale": 0.7}, "mass: C_R"),
        ({"force": "weak"}, 'its own running coupling.*"SU.2."'),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(metasaha.InputError, match=message):
        tower(**keys)


@pytest.mark.parametrize(
    ("counting", "dof", "n_max", "message"),
    [
        ("particles", 16, 1, 'tower.0: a self-conjugate particle needs counting = "total"'),
        ("total", 32, 1, "tower.0: a self-conjugate SU.3. fermion in the 8 has dof = 16"),
        ("total", 16, 140, "tower: 59,220 levels exceed the limit"),
    ],
)
def test_networks_refuse_before_computing_a_rate(counting, dof, n_max, message):
    with counts.counting() as work, pytest.raises(metasaha.InputError, match=message):
        network(
            counting=counting,
            species=[{"name": name, "mass": 1000, "dof": dof} for name in ("chi", "psi")],
            tower=[{"species": s, "alpha": 0.1, "n_max": n_max, **GLUINO} for s in ("chi", "psi")],
        )
    assert not work
