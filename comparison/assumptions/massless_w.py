"""With force = "weak" the W is massless at every temperature."""

from comparison.assumptions.outcomes import holds, measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.errors import InputError, SolverError
from darksector.towers.electroweak import CROSSOVER_TEMPERATURE

NAME = "massless W"
_CROSSOVER = f"the electroweak crossover (T = {CROSSOVER_TEMPERATURE:g} GeV)"
_OPENING = f"The rates take the W as massless, though the run goes on below {_CROSSOVER}."


def assess(run: Run) -> Assumption | None:
    model = run.model
    towers = [tower for tower in model.spec.towers if tower.lacks_the_mass_of_the_w]
    if not towers or model.mass is None:
        return None
    if model.mass / model.x_end >= CROSSOVER_TEMPERATURE:
        return holds(NAME, 0.0, f"The run ends above {_CROSSOVER}.")
    if not all(tower.with_massive_w for tower in towers):
        limit = 'force = "electroweak" has its mass only for odd multiplets without a charge.'
        return unknown(NAME, f"{_OPENING} {limit}")
    keys = {key: value for tower in towers for key, value in tower.with_massive_w.items()}
    advice = 'Set force = "electroweak"' + ", without bath_scattering" * (len(keys) > len(towers))
    remedy = Remedy(", ".join(tower.key("force") for tower in towers), f"{advice}.", keys)
    try:
        change = run.change(keys)
    except (InputError, SolverError) as error:
        return unknown(NAME, f"{_OPENING} The effect of its mass is not measured: {error}")
    return measured(
        NAME, change, f"{_OPENING} Its mass changes Omega by {percent(change)}.", remedy
    )
