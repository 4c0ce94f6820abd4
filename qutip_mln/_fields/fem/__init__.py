"""What the finite-element solvers of a scene share."""
