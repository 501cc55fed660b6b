"""Reading what users write: model files, tables and units."""
