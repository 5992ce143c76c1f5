"""The record of a fit, how it is built, and the functions of it."""
