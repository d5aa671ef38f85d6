/* The loops of _canvas.c, which includes this file once for each precision. */

typedef REAL NAMED(Four) __attribute__((vector_size(4 * sizeof(REAL)), aligned(sizeof(REAL))));
typedef REAL NAMED(Eight) __attribute__((vector_size(8 * sizeof(REAL)), aligned(sizeof(REAL))));
#define Four NAMED(Four)
#define Eight NAMED(Eight)

/* Where a particle's cloud starts in the array, and how far past that node it is on each axis.
   `offset`, in 2^-32 cells, allows for the ghosts, the cloud's width and any interlacing. */
INLINE int64_t NAMED(locate)(Slab slab, Particle particle, uint64_t offset, REAL fraction[3]) {
    int64_t node[3];
    for (int axis = 0; axis < 3; axis++) {
        uint64_t place = in_cells(particle.ticks[axis], slab.mesh) + offset;
        node[axis] = place >> 32;
        fraction[axis] = (REAL)(uint32_t)place * (REAL)0x1p-32;
    }
    return (node[0] - slab.first) * slab.plane_stride + node[1] * slab.row_stride + node[2];
}

/* The B-spline's weights on four successive nodes, times (support - 1)!. */
INLINE void NAMED(spline)(int support, REAL f, Four *weights) {
    if (support == 2)
        *weights = (Four){-1, 1} * f + (Four){1};
    else if (support == 3)
        *weights = ((Four){1, -2, 1} * f + (Four){-2, 2}) * f + (Four){1, 1};
    else
        *weights = (((Four){-1, 3, -3, 1} * f + (Four){3, -6, 3}) * f + (Four){-3, 0, 3}) * f +
                   (Four){1, 4, 1};
}

INLINE int64_t NAMED(deposit)(REAL *values, Slab slab, const Particle *particles, int64_t count,
                              int support, uint64_t offset, int weighted) {
    const REAL unit = support == 2 ? 1 : support == 3 ? 1.0 / 8 : 1.0 / 216;
    int64_t painted = 0;
    for (int64_t block = 0; block < count; block += BLOCK) {
        int64_t end = block + BLOCK < count ? block + BLOCK : count;
        for (int64_t start = block; start < block + STRIDE; start++) {
            for (int64_t i = start; i < end; i += STRIDE) {
                Particle particle = particles[i];
                __builtin_prefetch(particles + i + BLOCK);
                if (!owns(slab, particle)) continue;
                REAL fraction[3];
                REAL *corner = values + NAMED(locate)(slab, particle, offset, fraction);
                Four x, y, z;
                NAMED(spline)(support, fraction[0], &x);
                NAMED(spline)(support, fraction[1], &y);
                NAMED(spline)(support, fraction[2], &z);
                z *= weighted ? unit + unit * particle.excess : unit;
#pragma GCC unroll 4
                for (int a = 0; a < support; a++) {
                    Four xz = x[a] * z;
                    REAL *plane = corner + a * slab.plane_stride;
#pragma GCC unroll 4
                    for (int b = 0; b < support; b++)
                        *(Four *)(plane + b * slab.row_stride) += y[b] * xz;
                }
                painted++;
            }
        }
    }
    return painted;
}

/* Returns how many of the particles were in the slab, and so were painted. */
WIDEST_SIMD int64_t NAMED(paint)(REAL *values, const Slab *slab, const Particle *particles,
                                 int64_t count, int64_t support, uint64_t offset, int64_t weighted) {
    if (support == 2) return NAMED(deposit)(values, *slab, particles, count, 2, offset, weighted);
    if (support == 3) return NAMED(deposit)(values, *slab, particles, count, 3, offset, weighted);
    return NAMED(deposit)(values, *slab, particles, count, 4, offset, weighted);
}

/* The central difference of the values, per cell, read out with TSC: five nodes on each axis. */
WIDEST_SIMD int64_t NAMED(gradient)(const REAL *values, const Slab *bounds,
                                    const Particle *particles, int64_t count, uint64_t offset,
                                    REAL (*restrict out)[3]) {
    const Slab slab = *bounds;
    int64_t read = 0;
    for (int64_t i = 0; i < count; i++) {
        if (!owns(slab, particles[i])) continue;
        REAL fraction[3];
        const REAL *corner = values + NAMED(locate)(slab, particles[i], offset, fraction);
        Eight weight[3], slope[3];
        for (int axis = 0; axis < 3; axis++) {
            REAL f = fraction[axis];
            weight[axis] = ((Eight){0, 1, -2, 1} * f + (Eight){0, -2, 2}) * f + (Eight){0, 1, 1};
            slope[axis] = ((Eight){-1, 2, 0, -2, 1} * f + (Eight){2, -2, -2, 2}) * f +
                          (Eight){-1, -1, 1, 1};
        }
        Eight along_x = {0}, along_y = {0}, along_z = {0};
#pragma GCC unroll 5
        for (int a = 0; a < 5; a++) {
            Eight mean = {0}, difference = {0};
#pragma GCC unroll 5
            for (int b = 0; b < 5; b++) {
                Eight row = *(const Eight *)(corner + a * slab.plane_stride + b * slab.row_stride);
                if (b % 4) mean += weight[1][b] * row;
                difference += slope[1][b] * row;
            }
            along_x += slope[0][a] * mean;
            if (a % 4) along_y += weight[0][a] * difference, along_z += weight[0][a] * mean;
        }
        along_x *= weight[2], along_y *= weight[2], along_z *= slope[2];
        out[i][0] = (along_x[1] + along_x[2] + along_x[3]) / 16;
        out[i][1] = (along_y[1] + along_y[2] + along_y[3]) / 16;
        out[i][2] = (along_z[0] + along_z[1] + along_z[2] + along_z[3] + along_z[4]) / 16;
        read++;
    }
    return read;
}

#undef Four
#undef Eight
