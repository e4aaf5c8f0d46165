"""The data centre: FDSN web services, SeedLink, users and orders."""
