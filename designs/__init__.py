"""Statistics as pure functions: arrays in, tables out."""
