# The campaign of Kokron & Chen (2025). Set the first three values. README.md lists the keys.
root: /path/to/Quijote  # The folder that holds Snapshots/ and Linear_Pk/.
execution:
  slurm_account:
  slurm_partition:
  ranks: 4

name: quijote
simulation: Quijote fiducial
box_size: 1000
redshift: 0.5
linear_power: "{root}/Linear_Pk/fiducial/CAMB_TABLES/CAMB_matterpow_0.dat"

realizations:
  first: 0
  last: 999
  exclude: []

nbody:
  path: "{root}/Snapshots/fiducial/{realization}/snapdir_003"
  particles: 512
  painting: {mesh: 512, assignment: pcs, interlace: false}

initial_conditions:  # Realization i has the seed 10 i + 5.
  seed_offset: 5
  seed_step: 10

surrogates:
  lattice: 512
  painting: {mesh: 512, assignment: pcs, interlace: false}

binnings:
  eulerian:
  zeldovich:

power:
  k_max: 0.8

means:
  effort: 2
  ring_jobs: 4
  sampled_runs: 320
