"""The five supply-chain models: instances, costs, generators and solvers."""
