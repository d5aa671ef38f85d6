/* An inverse FFT of LANES lines at once, in place, for sizes 2^a 3^b 5^c.
 *
 * Its output is left in digit-reversed order, since a sum over all points does not care. That, and
 * data that is never transposed and never leaves the cache, is what a library call cannot offer.
 */
#include "vector.h"

TARGET INLINE void butterfly2(ComplexVector *v)
{
    ComplexVector sum = plus(v[0], v[1]);
    v[1] = minus(v[0], v[1]);
    v[0] = sum;
}

TARGET INLINE void butterfly3(ComplexVector *v)
{
    ComplexVector sum = plus(v[1], v[2]), even = minus(v[0], times(sum, 0.5));
    ComplexVector odd = times_i(times(minus(v[1], v[2]), sqrt(0.75)));
    v[0] = plus(v[0], sum);
    v[1] = plus(even, odd);
    v[2] = minus(even, odd);
}

TARGET INLINE void butterfly4(ComplexVector *v)
{
    ComplexVector sum02 = plus(v[0], v[2]), sum13 = plus(v[1], v[3]);
    ComplexVector even = minus(v[0], v[2]), odd = times_i(minus(v[1], v[3]));
    v[0] = plus(sum02, sum13);
    v[1] = plus(even, odd);
    v[2] = minus(sum02, sum13);
    v[3] = minus(even, odd);
}

TARGET INLINE void butterfly5(ComplexVector *v)
{
    const REAL cos1 = cos(0.4 * M_PI), sin1 = sin(0.4 * M_PI);
    const REAL cos2 = cos(0.8 * M_PI), sin2 = sin(0.8 * M_PI);
    ComplexVector sum14 = plus(v[1], v[4]), gap14 = minus(v[1], v[4]);
    ComplexVector sum23 = plus(v[2], v[3]), gap23 = minus(v[2], v[3]);
    ComplexVector even1 = plus(plus(v[0], times(sum14, cos1)), times(sum23, cos2));
    ComplexVector even2 = plus(plus(v[0], times(sum14, cos2)), times(sum23, cos1));
    ComplexVector odd1 = times_i(plus(times(gap14, sin1), times(gap23, sin2)));
    ComplexVector odd2 = times_i(minus(times(gap14, sin2), times(gap23, sin1)));
    v[0] = plus(v[0], plus(sum14, sum23));
    v[1] = plus(even1, odd1);
    v[2] = plus(even2, odd2);
    v[3] = minus(even2, odd2);
    v[4] = minus(even1, odd1);
}

/* One butterfly on points `step` apart, whose r-th output is turned by roots[r turn]. */
TARGET INLINE void butterfly(ComplexVector *points, int64_t step, int radix, const Complex *roots,
                             int64_t turn)
{
    ComplexVector v[5];
    UNROLLED for (int r = 0; r < radix; r++) v[r] = points[r * step];
    if (radix == 2) butterfly2(v);
    if (radix == 3) butterfly3(v);
    if (radix == 4) butterfly4(v);
    if (radix == 5) butterfly5(v);
    UNROLLED for (int r = 0; r < radix; r++)
        points[r * step] = r && turn ? rotated(v[r], roots[r * turn]) : v[r];
}

/* Split every transform of length `span` into `radix` shorter ones, and return their length. */
TARGET INLINE int64_t split(ComplexVector *line, int64_t size, int64_t span, int radix,
                            const Complex *roots)
{
    int64_t step = span / radix, count = size / span;
    for (ComplexVector *points = line; points < line + size; points += span) {
        butterfly(points, step, radix, roots, 0);
        for (int64_t j = 1; j < step; j++) butterfly(points + j, step, radix, roots, j * count);
    }
    return step;
}

/* roots[j] = exp(2 pi i j / size). */
TARGET static void transform(ComplexVector *restrict line, int64_t size,
                             const Complex *restrict roots)
{
    int64_t span = size;
    while (span % 4 == 0) span = split(line, size, span, 4, roots);
    while (span % 2 == 0) span = split(line, size, span, 2, roots);
    while (span % 3 == 0) span = split(line, size, span, 3, roots);
    while (span % 5 == 0) span = split(line, size, span, 5, roots);
}
