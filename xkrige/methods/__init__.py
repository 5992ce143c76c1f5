"""What is built on the system: predictors, transforms and simulation."""
