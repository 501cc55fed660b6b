"""What lies beyond n_max and x_end, and the numbers that "auto" stands for."""
