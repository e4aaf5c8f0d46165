"""Built from pyx/dsp/."""
