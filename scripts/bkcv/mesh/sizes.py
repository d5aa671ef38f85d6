"""The sizes of painting's buffers, known before any is allocated."""

PARTICLE_BYTES = 16

# Ghost cells before and after each axis: the reach of the widest cloud, moved by half a cell.
GHOSTS_BEFORE, GHOSTS_AFTER = 1, 3

# Beyond this many particles a cell, sums in single precision start to drop a cloud's thin edges.
CROWDED = 16

# The loops touch whole vectors along z, with zero weights past the cloud.
_OVERRUN = 4


def canvas_shape(mesh: int, planes: int) -> tuple[int, int, int]:
    ghosts = GHOSTS_BEFORE + GHOSTS_AFTER
    return planes + ghosts if planes else 0, mesh + ghosts, mesh + ghosts + _OVERRUN


def batch_size(mesh: int, ranks: int) -> int:
    """Particles a rank sorts at once: enough to use each cache line of its slab many times."""
    return min(max(mesh**3 // (8 * ranks), 1 << 18), 1 << 23)


def planes_per_batch(lattice: int) -> int:
    """Sites come in order, so a batch need only be long enough to be worth an exchange."""
    return max((1 << 19) // lattice**2, 1)
