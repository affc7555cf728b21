/* What Mag1c's kernels share. The maths is explained in core/filters/iteration.py. REAL must be double. */
#include "kernels.h"

/* μ, v = C⁻¹τ and m = τᵀv. */
typedef struct {
    real *mean, *weights, norm;
} Filter;

/* What is known of each pixel that may hold gas. */
typedef struct {
    real *alpha, *albedo;
    bool *counted;
} Live;

static inline real dot(const real *a, const real *b, size count) {
    vector sums = {0};
    size i = 0;
    for (; i + LANES <= count; i += LANES) sums += AT(a + i) * AT(b + i);
    real sum = total(sums);
    for (; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* One group's first statistics, and the vectors that carry over from one filter to the next. */
typedef struct {
    Panel precision;
    const real *mean, *target;
    real count, *signature, *solved, *before, *solved_before, *cross, *solved_cross;
} Update;

/* mag1c_step.c */
size estimate(const Pixels *pixels, size start, size end, Live live, Filter filter, bool penalised,
              real epsilon, real *room, real *sums);

/* mag1c_update.c */
void first_filter(Update *update, Filter *filter);
void next_filter(Update *update, const real *sums, Filter *filter);
