"""Built from pyx/codecs/."""
