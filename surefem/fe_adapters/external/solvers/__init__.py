"""What is known about particular solvers."""
