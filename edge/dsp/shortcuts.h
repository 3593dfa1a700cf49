/* Floating-point work that only saves time: without it NumPy comes to the same answers. Memory is the caller's. */
#ifndef GB_SHORTCUTS_H
#define GB_SHORTCUTS_H

#include "kernel.h"

#define GB_WAVES 16

typedef struct {
    int32_t channels, lanes, span; /* `span` samples are judged */
    int32_t stuck;                 /* so many equal ones may be a rail */
    float rail_uv, lowest_rail_uv, flat_uv, muscle_uv, widespread_muscle_uv, mains_uv;
    const float *movement_uv; /* [channels] */
    const float *waves;       /* [span][GB_WAVES] */
    const float *weights;     /* [2][GB_WAVES]: each wave's squared sum in the power of muscle, and of mains */
    double *recent_uv;        /* [span][channels], oldest first */
    float *scratch;           /* [span][lanes], zeros */
} gb_screen;

/* Shift `count` samples, at most `span`, into recent_uv. Returns 1 only if every measure of quality.py is clear of its
 * limit by far more than single precision can err. A 0 decides nothing. */
int32_t gb_all_clear(const gb_screen *screen, const double *samples_uv, int32_t count);

/* Slide each band's sums of products, [bands][channels][channels], from the `length` rows before the last `count` to the
 * last `length`. window_uv is the first of those, in bands of `band_stride` values, and the `count` rows before it must
 * still be there. Writes the sums over `length` to `means`. The front end's samples are whole numbers of 2^-16
 * microvolts, so the sums are exact while the window's RMS is under 100 microvolts. */
void gb_slide(double *sums, double *means, const double *window_uv, int64_t band_stride, int32_t bands, int32_t channels,
              int32_t length, int32_t count);

#define GB_LARGEST_MATRIX 16

/* The eigenvalues, [count][size] in no order, and the eigenvectors, as the rows of [count][size][size], of symmetric
 * matrices no larger than GB_LARGEST_MATRIX. LAPACK spends most of its time on setting up for ones so small. */
void gb_eigen(double *values, double *vectors, const double *matrices, int32_t count, int32_t size);

#endif
