"""From one earthquake's picks to its hypocentre and errors."""
