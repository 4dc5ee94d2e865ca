"""Event-by-event simulators. They share no formula with the models, which they serve to test."""
