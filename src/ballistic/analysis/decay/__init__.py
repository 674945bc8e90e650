"""How one curve decays: slopes, exponents, amplitudes and what is left."""
