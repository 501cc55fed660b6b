"""Bad input is kept apart from a point that cannot be computed."""


class InputError(ValueError):
    """The input is wrong. The message says where, and how to mend it."""


class SolverError(RuntimeError):
    """A calculation on valid input failed. The message says where, and why."""
