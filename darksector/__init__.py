"""What a model is: species, bound levels, forward rates and cosmology."""
