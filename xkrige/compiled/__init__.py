"""What the compiled kernels are made of: decorators, vector lanes and their linear algebra."""
