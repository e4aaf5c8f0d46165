"""Built from pyx/locate/."""
