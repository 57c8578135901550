"""A self-test of an installation."""
