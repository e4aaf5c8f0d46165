"""A second data folder that follows the first."""
