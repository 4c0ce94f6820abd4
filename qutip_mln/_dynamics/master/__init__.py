"""Master equations: with pseudomodes, and in the Markov limit."""
