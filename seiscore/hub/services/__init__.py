"""What runs beside recording and processing. `contract` says how a service plugs in."""
