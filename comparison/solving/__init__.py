"""Running the solvers: on a model, and on its variants."""
