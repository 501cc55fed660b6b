"""The coupled Boltzmann equations (3), solved in full."""
