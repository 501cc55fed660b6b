"""The coupled solver's tuning constants, each with its reason. Steps are in u = ln x.

Savings and losses are those without the constant, over 120 random networks at rtol = 1e-9.
"""

from darksector.numerics.curves import NARROWEST_PANEL

# ---- The length of a step
# The start is in equilibrium, where nothing changes faster than the expansion.
FIRST_STEP = 0.5
# Any other start has a boundary layer, which this step strides over.
FIRST_STEP_OUT_OF_EQUILIBRIUM = 1e-6
# No longer than a panel of the rates' curves, so that no feature is stepped over.
LONGEST_STEP = 2.0
# Below this the run has failed.
SHORTEST_STEP = 1e-30
# A jump in a rate is located to within a panel. Such a step crosses it with no error test.
TRUSTED_STEP = 3 * NARROWEST_PANEL
# Stops closer than this differ only by rounding.
STOP_SPACING = 1e-11
# The usual margins of a step controller (Hairer and Wanner, II, IV.8).
SAFETY = 0.85
LEAST_GROWTH, MOST_GROWTH = 0.2, 4.0
# A sudden fall of the error is most often an estimate passing through zero; saves 12% of the work.
BELIEVABLE_TREND = 1.3

# ---- The error of a step
# The estimate is never far below what the last modes predict; cuts the worst error sevenfold.
LEAST_JUMP_PER_MODE = 12.0
# Past this jump the damping, which is linearised about the new yields, means nothing.
LOOSEST_DENSE_TOLERANCE = 0.5
# Times the sweeps' tolerance: an estimate this small must pass, or a constant yield could stall.
SWEEP_NOISE = 6.0
# An error in a stiff unknown fades within the next step, so it may be this much larger.
FADING_ERROR_ALLOWANCE = 3.0
# What the last step left there shows in the estimate, and no shorter step would reduce it.
INHERITED_ERROR_ALLOWANCE = 100.0
# A retraced step is kept unless it is clearly worse than on the first pass: the errors of two
# runs cancel only on one mesh.
RETRACE_ALLOWANCE = 8.0

# ---- The sweeps
# A sweep is solved only to this fraction of what the last one changed. Fast levels then need one
# new substitution for each stage, and not four.
SWEEP_SLACK = 0.03

# ---- The eliminations
# Up to this size of a front, all stages at once are faster than each by itself.
WIDEST_FRONT_IN_LANES = 40

# ---- What counts as negligible
# Yields below these fractions of the free or the bound total are held to an absolute tolerance.
SPECIES_FLOOR = 1e-6
LEVEL_FLOOR = 1e-2
# Bound yields are followed down to this fraction of the free one, and so is the error.
RESOLVED_BOUND_FRACTION = 1e-20
# The levels' own yields are wanted to three digits fewer than the free ones.
LEVEL_RELIEF = 1e3
# Above this annihilation rate, what an error in the levels does to the species soon fades.
FADING_RATE = 10.0
# Several species are measured against the yield that would give this Omega h^2. A run that ends
# below the second fraction of it is repeated, and measured against its own result.
EXPECTED_OMEGA_H2 = 1e-2
REPEAT_BELOW = 1e-3

# ---- Limits on work, past which a step is shortened or the run fails
MAX_SWEEPS = 40
# From an empty start Newton's method overshoots by up to 1e40, and comes back by halves.
MAX_NEWTON_STEPS = 150
MAX_STEPS = 20_000
# Steps between returns to Python, times unknowns: short enough for progress and Ctrl-C.
BATCH_SIZE = 20_000
