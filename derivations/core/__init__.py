"""The mathematics that every model is built from."""
