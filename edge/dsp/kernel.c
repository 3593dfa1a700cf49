/* The fixed-point front end. kernel.h is the contract. */
#include "kernel.h"

#include <string.h>

#define LIMIT INT32_MAX
#define FRACTION_BITS 29
#define COUNTS_PER_UV 4096.0
#define GAIN 16

/* Returns the nearest int32 that is allowed, and counts it in `*clipped` if that is not the value itself. */
static inline int32_t saturate(int64_t value, int64_t *clipped) {
    int64_t kept = value > LIMIT ? LIMIT : value < -LIMIT ? -LIMIT : value;
    *clipped += kept != value;
    return (int32_t)kept;
}

static inline int32_t round_sum(int64_t sum, int64_t *clipped) {
    return saturate((sum + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS, clipped);
}

static inline int64_t to_counts(int32_t *restrict row, const double *restrict sample_uv, int32_t channels) {
    const double rounder = 0x1.8p52; /* adding it leaves no fraction bits: rint() without the maths library */
    int64_t clipped = 0;
    for (int32_t c = 0; c < channels; c++) {
        double counts = (sample_uv[c] * COUNTS_PER_UV + rounder) - rounder;
        double kept = counts > LIMIT ? LIMIT : counts < -LIMIT ? -LIMIT : counts == counts ? counts : 0;
        clipped += kept != counts;
        row[c] = (int32_t)kept;
    }
    return clipped;
}

static inline int64_t difference(int32_t *restrict row, int32_t *restrict previous, int32_t lanes) {
    int64_t clipped = 0;
    for (int32_t c = 0; c < lanes; c++) {
        int32_t counts = row[c];
        row[c] = saturate(((int64_t)counts - previous[c]) * GAIN, &clipped);
        previous[c] = counts;
    }
    return clipped;
}

static inline int64_t section(int32_t *restrict row, const int32_t *restrict k, int32_t *restrict x1,
                              int32_t *restrict x2, int32_t *restrict y1, int32_t *restrict y2, int32_t lanes) {
    int64_t clipped = 0;
    for (int32_t c = 0; c < lanes; c++) {
        int32_t x = row[c];
        int64_t sum = (int64_t)k[0] * x + (int64_t)k[1] * x1[c] + (int64_t)k[2] * x2[c] - (int64_t)k[3] * y1[c] -
                      (int64_t)k[4] * y2[c];
        uint32_t ringing = (((uint32_t)y1[c] + GB_QUIET) | ((uint32_t)y2[c] + GB_QUIET)) / (2 * GB_QUIET);
        int32_t keep = -(((uint32_t)(x | x1[c] | x2[c]) | ringing) != 0);
        x2[c] = x1[c];
        x1[c] = x;
        y2[c] = y1[c] & keep;
        y1[c] = row[c] = round_sum(sum, &clipped) & keep;
    }
    return clipped;
}

static inline int64_t cascade(int32_t *row, const int32_t *coefficients, int32_t *state, int32_t sections, int32_t lanes) {
    int64_t clipped = 0;
    for (int32_t s = 0; s < sections; s++, coefficients += 5, state += 4 * lanes)
        clipped += section(row, coefficients, state, state + lanes, state + 2 * lanes, state + 3 * lanes, lanes);
    return clipped;
}

/* row = the sum of weights[i] * rows[i]. The resampler weighs past samples; mixing weighs the matrix's rows. */
static inline int64_t weigh(int32_t *restrict row, const int32_t *restrict weights, const int32_t *restrict rows,
                            int32_t count, int32_t lanes) {
    int64_t sums[lanes], clipped = 0;
    memset(sums, 0, sizeof sums);
    for (int32_t i = 0; i < count; i++, rows += lanes)
        for (int32_t c = 0; c < lanes; c++) sums[c] += (int64_t)weights[i] * rows[c];
    for (int32_t c = 0; c < lanes; c++) row[c] = round_sum(sums[c], &clipped);
    return clipped;
}

int32_t gb_abi(void) { return GB_ABI; }

GB_VECTORISED
int32_t gb_filter(gb_front_end *f, const double *samples_uv, int32_t count, double *out_uv, int64_t band_stride) {
    const int32_t lanes = f->lanes / GB_VECTOR * GB_VECTOR; /* tells the compiler that no loop has a remainder */
    int32_t row[lanes], resampled[lanes], mixed[lanes], produced = 0;
    int64_t clipped = 0;

    for (int32_t n = 0; n < count; n++, samples_uv += f->inputs) {
        memset(row, 0, sizeof row);
        clipped += to_counts(row, samples_uv, f->inputs);
        if (!f->started) memcpy(f->previous, row, sizeof row); /* the offset is no step to ring on */
        f->started = 1;
        clipped += difference(row, f->previous, lanes);
        clipped += cascade(row, f->conditioning, f->conditioning_state, f->conditioning_sections, lanes);

        memcpy(f->history + f->head * lanes, row, sizeof row);
        memcpy(f->history + (f->head + f->taps) * lanes, row, sizeof row);
        f->head = (f->head + 1) % f->taps;

        for (; f->phase < f->up; f->phase += f->down, produced++) {
            clipped += weigh(resampled, f->phases + f->phase * f->taps, f->history + f->head * lanes, f->taps, lanes);
            if (f->mixing) clipped += weigh(mixed, resampled, f->mixing, f->inputs, lanes);
            for (int32_t band = 0; band < f->bands; band++) {
                const int32_t first = band * f->band_sections;
                double *out = out_uv + band * band_stride + (int64_t)produced * f->outputs;
                memcpy(row, f->mixing ? mixed : resampled, sizeof row);
                clipped += cascade(row, f->bank + 5 * first, f->bank_state + 4 * lanes * first, f->band_sections, lanes);
                for (int32_t c = 0; c < f->outputs; c++) out[c] = row[c] / (COUNTS_PER_UV * GAIN);
            }
        }
        f->phase -= f->up;
    }
    f->saturations += clipped;
    return produced;
}
