"""Go-Back-N over a Markov channel, in the order of its derivation: service, work, delay."""
