#include <stdint.h>

/* A coordinate counts ticks of 2^-32 of the box, so it wraps by itself and is never off the mesh. */
typedef struct {
    uint32_t ticks[3];
    union {
        float excess; /* the mass, less 1 */
        uint32_t index;
    };
} Particle;

/* The cell in the high 32 bits, and the place within that cell in the low ones. */
static inline uint64_t in_cells(uint32_t ticks, uint32_t mesh) { return ticks * (uint64_t)mesh; }
