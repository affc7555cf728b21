"""The timing harness behind `plumescout bench`."""
