"""Built from pyx/associate/."""
