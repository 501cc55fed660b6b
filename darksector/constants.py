"""Physical constants, in powers of GeV unless the name gives another unit."""

PLANCK_MASS = 1.220890e19
HBAR_GEV_S = 6.582119569e-25
HBAR_C_GEV_CM = 1.973269804e-14
LIGHT_SPEED_CM_S = 2.99792458e10
# Below this the four-loop alpha_s nears its pole.
LOWEST_QCD_SCALE = 0.7

# Eq. (12): Omega h^2 = OMEGA_H2_PER_GEV * f * m * Y, for the standard entropy density today.
OMEGA_H2_PER_GEV = 2.7439e8
ENTROPY_TODAY_PER_CM3 = {"standard": 2891.2, "paper": 2839.5}

AGE_OF_UNIVERSE_S = 4.35e17
# Recombination. From then on the plasma is transparent, and no decay heats it.
LAST_SCATTERING = 2.6e-10

# On the relic density: about the precision to which it is measured.
DEFAULT_TOLERANCE = 0.01

# The solvers multiply two yields, and need room below for their tolerances.
SMALLEST_YIELD = 1e-100
# Under assumption (i), a lightest species that decays would take all others with it. Decays into
# the bath then stop at this yield, so that the error of (i) stays finite.
EMPTIED_YIELD = 1e-40
# Where a rare species can multiply, yields are followed down to this.
SMALLEST_SEED = 1e-60
