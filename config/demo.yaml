# A whole campaign on a laptop, with its own particle-mesh simulations. README.md lists the keys.
name: demo
box_size: 450
redshift: 0.5

realizations:
  first: 0
  last: 31

nbody:
  source: particle_mesh
  particles: 72
  particle_mesh:
    force_mesh: 144
    steps: 8

binnings:
  eulerian:
  zeldovich:
    k_max: 0.35

means:
  ring_jobs: 1
  sampled_runs: 20
  runs_per_job: 20
