"""Built from pyx/detect/."""
