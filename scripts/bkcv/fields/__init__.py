"""Linear, Eulerian and Lagrangian fields, and the particle-mesh simulation."""
