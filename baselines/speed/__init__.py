"""Times the environments, the solvers and the peers."""
