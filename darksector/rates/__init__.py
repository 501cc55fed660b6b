"""A model's species, levels and forward rates. Only this folder packs or edits their arrays."""
