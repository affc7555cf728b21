/* Weighted sums of each pixel's bands: the scores of MF, CEM and Mag1c-SAS. */
#include "kernels.h"

INLINE void add_bands(Panel panel, bool is_narrow, size top, int bands, int outputs, const real *weights[],
                      real *scores[]) {
    real factors[2][STREAMS];
    for (int k = 0; k < outputs; k++)
        for (int band = 0; band < bands; band++) factors[k][band] = weights[k][top + band];
    /* The rows are too short for the processor to see what comes next: the following bands, or panel.
     * Doubles are mostly our own copies, which are in the cache. */
    size bytes = is_narrow ? sizeof(float) : sizeof(real);
    size next = top + bands < panel.bands ? (top + bands) * panel.pitch : panel.width;
    for (size i = 0; i < panel.width; i += LANES) {
        for (int band = 0; bytes == sizeof(float) && i * bytes % 64 == 0 && band < bands; band++)
            prefetch((uintptr_t)panel.values + (next + band * panel.pitch + i) * bytes);
        vector sums[2];
        for (int k = 0; k < outputs; k++) sums[k] = top ? AT(scores[k] + i) : (vector){0};
        for (int band = 0; band < bands; band++) {
            vector values = load(panel.values, (top + band) * panel.pitch + i, is_narrow);
            for (int k = 0; k < outputs; k++) sums[k] += factors[k][band] * values;
        }
        for (int k = 0; k < outputs; k++) AT(scores[k] + i) = sums[k];
    }
}

INLINE void add_all_bands(Panel panel, bool is_narrow, int outputs, const real *weights[], real *scores[]) {
    size top = 0;
    for (; top + STREAMS <= panel.bands; top += STREAMS)
        add_bands(panel, is_narrow, top, STREAMS, outputs, weights, scores);
    for (; top < panel.bands; top++) add_bands(panel, is_narrow, top, 1, outputs, weights, scores);
}

void combine(Panel panel, const real *weights, real *scores) {
    if (panel.is_narrow) add_all_bands(panel, true, 1, &weights, &scores);
    else add_all_bands(panel, false, 1, &weights, &scores);
}

void combine_two(Panel panel, const real *weights, const real *others, real *scores, real *other_scores) {
    const real *both_weights[] = {weights, others};
    real *both_scores[] = {scores, other_scores};
    if (panel.is_narrow) add_all_bands(panel, true, 2, both_weights, both_scores);
    else add_all_bands(panel, false, 2, both_weights, both_scores);
}

INLINE void add_products(Panel panel, bool is_narrow, size top, int bands, const real *scores, real *sums) {
    vector more[STREAMS] = {{0}};
    for (size i = 0; i < panel.width; i += LANES)
        for (int band = 0; band < bands; band++)
            more[band] += load(panel.values, (top + band) * panel.pitch + i, is_narrow) * AT(scores + i);
    for (int band = 0; band < bands; band++) AT(sums + (top + band) * LANES) += more[band];
}

INLINE void add_all_products(Panel panel, bool is_narrow, const real *scores, real *sums) {
    size top = 0;
    for (; top + STREAMS <= panel.bands; top += STREAMS)
        add_products(panel, is_narrow, top, STREAMS, scores, sums);
    for (; top < panel.bands; top++) add_products(panel, is_narrow, top, 1, scores, sums);
}

/* Add each band's products with `scores` to its own vector in `sums`. */
void correlate(Panel panel, const real *scores, real *sums) {
    if (panel.is_narrow) add_all_products(panel, true, scores, sums);
    else add_all_products(panel, false, scores, sums);
}

EXPORT bool plumescout_project(const Pixels *pixels, size groups, const real *vectors, size outputs,
                               real *scores) {
    size bands = pixels->bands, all = pixels->rows * pixels->cols, length = all / groups;
    real *room = allocate(bands * PITCH), pair[2][PANEL];
    if (!room) return false;
    for (size group = 0; group < groups; group++)
        for (size first = group * length, end = first + length, count; first < end; first += count) {
            count = viewable(pixels, first, end);
            Panel panel = view_panel(pixels, first, count, room);
            for (size k = 0; k < outputs; k += 2) {
                const real *weights = vectors + (k * groups + group) * bands;
                if (k + 1 < outputs) combine_two(panel, weights, weights + groups * bands, pair[0], pair[1]);
                else combine(panel, weights, pair[0]);
                for (size each = k; each < smaller(k + 2, outputs); each++)
                    memcpy(scores + each * all + first, pair[each - k], count * sizeof(real));
            }
        }
    return free(room), true;
}

EXPORT bool plumescout_correlated(const Pixels *pixels, const bool *counted, const real *weights,
                                  double level, real *scores, double *sums) {
    size bands = pixels->bands, end = pixels->rows * pixels->cols;
    real *room = allocate(bands * (PITCH + LANES)), deviations[PANEL];
    if (!room) return false;
    real *products = memset(room + bands * PITCH, 0, bands * sizeof(vector));
    sums[bands] = 0;
    for (size first = 0, count; first < end; first += count) {
        count = viewable(pixels, first, end);
        bool has_gaps = memchr(counted + first, false, count);
        Panel panel =
            has_gaps ? copy_panel(pixels, first, count, room, PITCH) : view_panel(pixels, first, count, room);
        combine(panel, weights, deviations);
        memcpy(scores + first, deviations, count * sizeof(real));
        const unsigned char *kept = (const unsigned char *)counted + first;
        for (size i = 0; i < count; i++) deviations[i] = kept[i] ? deviations[i] - (real)level : 0;
        if (has_gaps) clear_others(room, bands, count, counted + first);
        correlate(panel, deviations, products);
        vector sum = {0};
        for (size i = 0; i < panel.width; i += LANES) sum += AT(deviations + i);
        sums[bands] += total(sum);
    }
    for (size band = 0; band < bands; band++) sums[band] = total(AT(products + band * LANES));
    return free(room), true;
}

EXPORT bool plumescout_sparse_scores(const Pixels *pixels, const real *weights, double level,
                                     const real *to_albedo, double variance, size rounds, double epsilon,
                                     double unit, real *scores, bool *lit) {
    size end = pixels->rows * pixels->cols;
    real *room = allocate(pixels->bands * PITCH), plain[PANEL], albedo[PANEL], penalty[PANEL];
    if (!room) return false;
    for (size first = 0, count; first < end; first += count) {
        count = viewable(pixels, first, end);
        Panel panel = view_panel(pixels, first, count, room);
        if (to_albedo) {
            combine_two(panel, weights, to_albedo, plain, albedo);
        } else {
            combine(panel, weights, plain);
            for (size i = 0; i < count; i++) albedo[i] = 1;
        }
        real *restrict alpha = scores + first;
        for (size i = 0; i < count; i++) lit[first + i] = (albedo[i] * 0 == 0) & (albedo[i] != 0);
        for (size i = 0; i < count; i++) {
            plain[i] = (plain[i] - (real)level) / albedo[i];
            penalty[i] = (real)variance / (albedo[i] * albedo[i]);
            alpha[i] = plain[i] > 0 ? plain[i] : 0;
        }
        for (size round = 0; round < rounds; round++)
            for (size i = 0; i < count; i++) {
                real less = plain[i] - penalty[i] / (alpha[i] + (real)epsilon);
                alpha[i] = less > 0 ? less : 0;
            }
        for (size i = 0; i < count; i++) alpha[i] *= (real)unit;
    }
    return free(room), true;
}
