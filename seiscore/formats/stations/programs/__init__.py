"""The station files and velocity models of other programs, which ObsPy does not read."""
