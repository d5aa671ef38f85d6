/* Moving and sorting of particles. */
#include <math.h>
#include <string.h>

#include "particle.h"
#include "simd.h"

/* Adding this leaves a double's nearest integer, in two's complement, in its low bits. */
static const double ROUNDER = 0x1.8p52;
static const double FARTHEST = 0x1p50;

INLINE uint32_t wrapped(double ticks) {
    double sum = ticks + ROUNDER;
    uint64_t bits;
    memcpy(&bits, &sum, sizeof bits);
    return (uint32_t)bits;
}

/* Add scale * (x, y, z) ticks to each particle; count the steps that are not finite or absurd. */
#define DEFINE_ADVANCE(NAME, REAL)                                                             \
    WIDEST_SIMD int64_t NAME(Particle *restrict particles, int64_t count, const REAL *x,       \
                             const REAL *y, const REAL *z, int64_t stride, double scale) {     \
        int64_t bad = 0;                                                                       \
        for (int64_t i = 0; i < count; i++) {                                                  \
            double dx = scale * x[i * stride], dy = scale * y[i * stride];                     \
            double dz = scale * z[i * stride];                                                 \
            bad += !(fabs(dx) + fabs(dy) + fabs(dz) < FARTHEST);                               \
            particles[i].ticks[0] += wrapped(dx);                                              \
            particles[i].ticks[1] += wrapped(dy);                                              \
            particles[i].ticks[2] += wrapped(dz);                                              \
        }                                                                                      \
        return bad;                                                                            \
    }

DEFINE_ADVANCE(advance_f4, float)
DEFINE_ADVANCE(advance_f8, double)

INLINE int64_t tile_of(Particle particle, const int64_t *first_tile, int64_t mesh, int64_t strips) {
    return first_tile[in_cells(particle.ticks[0], mesh) >> 32] +
           (in_cells(particle.ticks[1], strips) >> 32);
}

/* A stable counting sort. Plane x is cut along y into `strips` tiles, from first_tile[x] on.
   `ends` receives the end of each tile in `sorted`. */
void sort_by_tile(const Particle *restrict particles, int64_t count, const int64_t *first_tile,
                  int64_t mesh, int64_t strips, int64_t *restrict ends, int64_t tiles,
                  Particle *restrict sorted) {
    memset(ends, 0, tiles * sizeof *ends);
    for (int64_t i = 0; i < count; i++) ends[tile_of(particles[i], first_tile, mesh, strips)]++;
    for (int64_t tile = 0, start = 0; tile < tiles; tile++) {
        int64_t size = ends[tile];
        ends[tile] = start;
        start += size;
    }
    for (int64_t i = 0; i < count; i++) {
        Particle *place = sorted + ends[tile_of(particles[i], first_tile, mesh, strips)]++;
        __builtin_prefetch(place + 8, 1);
        *place = particles[i];
    }
}
