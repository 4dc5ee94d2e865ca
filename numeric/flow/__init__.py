"""The law of the amount that a semi-Markov flow brings in a given time, with proved error bounds."""
