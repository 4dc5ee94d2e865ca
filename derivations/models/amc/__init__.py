"""ON-OFF traffic over a fading channel with adaptive modulation and coding."""
