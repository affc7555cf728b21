"""Arrays in, arrays out: the maths of PlumeScout."""
