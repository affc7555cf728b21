/* What the kernels share. They are compiled once for each instruction set and each REAL, float or double.
 *
 * Every kernel walks over its pixels a panel at a time: a few hundred of them, one row per band, small
 * enough to stay in the cache. A vector then holds one band of neighbouring pixels, so the arithmetic is
 * the same for every interleave and number of bands.
 *
 * Pixels come in `groups` equal runs, each with statistics of its own. Exported functions are described
 * by their twins in core/kernels/reference.py, and return false if there was no memory.
 */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define EXPORT __attribute__((visibility("default")))
/* For functions that are only fast once a constant argument is folded in. */
#define INLINE static inline __attribute__((always_inline))

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

/* Matrix products keep TILE_ROWS × TILE_COLS sums in registers, of which there are 32 or 16. */
#define TILE_ROWS 6
#if defined(__AVX512F__) || defined(__aarch64__)
#define TILE_COLS 4
#else
#define TILE_COLS 2
#endif

typedef REAL real;
typedef ptrdiff_t size;
typedef real vector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(real)), may_alias));

enum {
    LANES = VECTOR_BYTES / sizeof(real),
    /* A panel's width is a multiple of this, filled up with zeros. */
    STRIDE = TILE_COLS * LANES,
    PANEL = 64 * LANES,
    /* Rows a power of two apart would all compete for the same few cache lines. */
    PITCH = PANEL + LANES,
    /* Memory delivers this many rows side by side at full speed, but not all the bands at once. */
    STREAMS = 8,
};

/* A (rows, cols, bands) array of float or double. Steps count values. Pixels are numbered row by row. */
typedef struct {
    const void *data;
    size is_double, rows, cols, bands, row_step, col_step, band_step;
} Pixels;

/* One row of `width` values per band. A narrow one holds floats although `real` is double. */
typedef struct {
    const void *values;
    size bands, width, pitch;
    bool is_narrow;
} Panel;

#define AT(pointer) (*(vector *)(pointer))

INLINE vector load(const void *values, size at, bool is_narrow) {
    typedef float narrow
        __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));
    if (!is_narrow) return AT((const real *)values + at);
    narrow floats = *(const narrow *)((const float *)values + at);
    vector wide;
    for (int i = 0; i < LANES; i++) wide[i] = floats[i];
    return wide;
}

INLINE real value_at(Panel panel, size band, size pixel) {
    size at = band * panel.pitch + pixel;
    return panel.is_narrow ? ((const float *)panel.values)[at] : ((const real *)panel.values)[at];
}

INLINE size value_bytes(const Pixels *pixels) { return pixels->is_double ? sizeof(double) : sizeof(float); }

/* Ask for memory that will be needed soon. The address may lie outside the array. */
INLINE void prefetch(uintptr_t address) { __builtin_prefetch((const void *)address, 0, 2); }

INLINE size smaller(size a, size b) { return a < b ? a : b; }

INLINE size round_up(size count, size multiple) { return (count + multiple - 1) / multiple * multiple; }

INLINE real total(vector sums) {
    typedef real part __attribute__((vector_size(16)));
    union {
        vector whole;
        part parts[VECTOR_BYTES / 16];
    } split = {sums};
    for (int half = VECTOR_BYTES / 32; half; half /= 2)
        for (int i = 0; i < half; i++) split.parts[i] += split.parts[i + half];
    real sum = split.parts[0][0];
    for (size i = 1; i < (size)(16 / sizeof(real)); i++) sum += split.parts[0][i];
    return sum;
}

/* panel.c */
real *allocate(size values);
Panel copy_panel(const Pixels *pixels, size first, size count, real *room, size pitch);
size viewable(const Pixels *pixels, size first, size end);
Panel view_panel(const Pixels *pixels, size first, size count, real *room);
void clear_others(real *room, size bands, size count, const bool *keep);

/* scores.c */
void combine(Panel panel, const real *weights, real *scores);
void combine_two(Panel panel, const real *weights, const real *others, real *scores, real *other_scores);
void correlate(Panel panel, const real *scores, real *sums);
