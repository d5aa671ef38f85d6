# The default combination alone, on a coarser lattice: B_cv without the paper's comparisons.
# Set the first three values. docs/performance.md gives what it saves, and what it costs.
root: /path/to/Quijote  # The folder that holds Snapshots/ and Linear_Pk/.
execution:
  slurm_account:
  slurm_partition:
  ranks: 2

name: quijote-fast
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

surrogates:
  lattice: 256
  variates: [zeldovich_damped, shifted_damped, shifted_strong]

means:
  effort: 2
  ring_jobs: 4
