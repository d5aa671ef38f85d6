/* Painting on, and reading from, a slab with ghost cells on every side. */
#include "particle.h"
#include "simd.h"

/* The slab's own planes are first <= x < stop. Strides count values. */
typedef struct {
    int64_t mesh, first, stop, plane_stride, row_stride;
} Slab;

/* Neighbours in the list overlap on the mesh, and a load that overlaps a recent store stalls.
   So each block of particles is visited in strides. */
enum { BLOCK = 256, STRIDE = 16 };

INLINE int owns(Slab slab, Particle particle) {
    int64_t plane = in_cells(particle.ticks[0], slab.mesh) >> 32;
    return slab.first <= plane && plane < slab.stop;
}

#define REAL float
#define NAMED(name) name##_f4
#include "canvas_loops.h"
#undef REAL
#undef NAMED

#define REAL double
#define NAMED(name) name##_f8
#include "canvas_loops.h"
