"""The benchmark's sections, in the order in which they run."""

from typing import NamedTuple


class Section(NamedTuple):
    function: str
    """As module.name within this package. It is told whether the run is short, and yields rows."""
    about: str
    headline: bool = False
    """A short run has only these, unless others are named."""
    always_short: bool = False
    """Its long form only repeats itself."""
    longest: float = 600.0
    """Seconds. If it takes longer, it has hung."""


SECTIONS = {
    "toy": Section("coupled_system.toy", "the coupled solver against its peers", True),
    "small-tower": Section("coupled_system.small_tower", "the same at n_max = 10", True),
    "large-tower": Section("coupled_system.large_tower", "the same at n_max = 100", True),
    "factorisation": Section("factorisation.rows", "one elimination against LAPACK", True),
    "cross-section": Section("cross_section.rows", "against direct integrals and sparse LU", True),
    "compare": Section("cross_section.compare_rows", "n_max = 100 against that baseline", True),
    "released": Section(
        "released.rows", "examples and loops against the last release", True, longest=900
    ),
    "gluino": Section("representations.small_gluino", "trapped levels, n_max = 30", True),
    "large-gluino": Section("representations.large_gluino", "the same at n_max = 50", True),
    "start-up": Section("processes.start_up", "the toy against the imports", True),
    "further-mass": Section("fits.further_mass_rows", "a new mass against the first", True),
    "relic": Section("fits.relic_rows", "roots and a curve against compare", True),
    "assumptions": Section("assumptions.rows", "what assessing them adds"),
    "kept": Section("kept.rows", "what each result that the process keeps saves"),
    "entropy-injection": Section("entropy_injection.rows", "what it adds"),
    "decay": Section("decay.rows", "what a decay inside a tower adds"),
    "quintuplet": Section("representations.weak_quintuplet", "n_max = 30"),
    "first-run": Section("processes.first_run", "compiling"),
    "growth": Section("processes.growth", "time and memory up to n_max = 150"),
    "scan-cores": Section("scans.on_two_cores", "a scan on two cores against one"),
    "yukawa": Section("yukawa.measure", "a massive mediator against solve_ivp and Coulomb"),
    "electroweak": Section(
        "electroweak.rows", "a massive quintuplet and its fit", always_short=True
    ),
    "bath": Section("bath.rows", "what bath_scattering adds", always_short=True),
    "scan-memory": Section("scans.memory", "10,000 points against 1,000"),
    "whole-tower": Section("whole_tower.rows", "all levels against n_max = 100"),
    "figures": Section("released.figures", "all of them, against the last release", longest=3600),
    "largest-tower": Section("processes.largest_tower", "n_max = 250, in up to 4 GB"),
}
